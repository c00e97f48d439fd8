"""The Gibbs and grand canonical ensembles and Widom insertion."""
