"""Case controllers behind a Danfoss AK-SM system manager, through its XML interface."""
