"""How each kind of experiment is put on the air."""
