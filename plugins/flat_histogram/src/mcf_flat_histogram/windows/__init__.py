"""The workflow: windows in the number of molecules, spliced into one distribution."""
