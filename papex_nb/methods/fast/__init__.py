"""The default method: quasi-Newton steps while they pay, Penalty APEX with kept cuts otherwise."""
