"""From a file to its columns of times and numbers, whatever their layout."""
