"""The same way from geometries to a potential, for any small rigid molecule."""
