"""The methods that SCEHG is compared with. docs/replication.md lists the choices made for each."""
