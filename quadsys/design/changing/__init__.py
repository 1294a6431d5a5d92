"""The steps that repair and feedback share."""
