"""Users' files into typed values."""
