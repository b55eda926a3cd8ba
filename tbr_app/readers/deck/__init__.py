"""Decks of CalculiX and Abaqus: their mesh and sets, and the ports that go by those."""
