"""From a structure file to rigid molecules: `reading` gives atoms, `naming` their elements, `molecules` the rest."""
