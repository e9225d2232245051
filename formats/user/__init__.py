"""Readers for the tables that users save or type themselves."""
