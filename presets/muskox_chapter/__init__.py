"""A textbook chapter on density dependence, with the muskox of Nunivak Island."""
