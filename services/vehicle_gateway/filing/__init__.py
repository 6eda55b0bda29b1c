"""Which incident a call belongs to. One crash is one incident, and two are two."""
