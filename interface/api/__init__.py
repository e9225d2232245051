"""The functions behind the names that `apci` exports."""
