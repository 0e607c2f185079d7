"""What makes the methods fast: compiling, SIMD lanes, threads and least squares."""
