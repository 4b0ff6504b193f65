"""OpenFAST for wind-cosim. The library finds this package through entry points."""
