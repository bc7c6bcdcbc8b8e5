"""The project file, section by section."""
