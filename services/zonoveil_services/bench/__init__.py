"""The benchmarks behind `zonoveil bench`."""
