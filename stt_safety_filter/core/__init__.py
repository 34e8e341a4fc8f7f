"""Models, barriers, kernels, the QP, the filter and its design. Arrays in, arrays out."""
