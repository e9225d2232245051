"""Thin Prefect tasks over the lower layers."""
