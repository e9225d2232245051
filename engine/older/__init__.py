"""The models that came before APCI, and the extension of tables to high ages."""
