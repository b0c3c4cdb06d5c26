"""How the maths is made to run fast: compiling, vectors, threads and the convolution kernel."""
