"""SIM7600 and EC25/EG25 modems, through one AT port beside ModemManager."""
