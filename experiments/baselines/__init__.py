"""The methods that SCEHG is compared with. docs/readings.md lists the choices made for each."""
