"""The `isotherm` workflow: from a CIF, or a folder of them, to loadings at many pressures."""
