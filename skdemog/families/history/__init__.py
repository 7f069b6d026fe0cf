"""The past of a population by single age and year, from whatever its frame holds."""
