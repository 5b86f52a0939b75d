"""The line searches and the PDHG step, as one protocol with a native and a JAX implementation."""
