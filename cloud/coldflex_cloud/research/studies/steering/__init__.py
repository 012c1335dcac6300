"""The experiment of Junker et al.: identify, buy with flexi orders, steer by price."""
