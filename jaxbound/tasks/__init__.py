"""What users call: each module or package here is one function or class of the interface."""
