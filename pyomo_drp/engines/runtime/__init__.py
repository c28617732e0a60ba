"""How kernels are compiled and cached, and the machine that they run on."""
