"""From the names, files and objects that users give to methods that can play."""
