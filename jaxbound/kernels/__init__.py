"""The line searches and the PDHG step: one protocol, and a native and a JAX form of it."""
