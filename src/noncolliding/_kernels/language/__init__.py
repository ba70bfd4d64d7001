"""What kernels are written with: lanes, views, structs, calls and scratch memory."""
