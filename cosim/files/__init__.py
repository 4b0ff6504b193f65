"""Reading what people save and type, and writing so that nothing is lost."""
