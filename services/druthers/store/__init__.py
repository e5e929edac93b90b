"""What Druthers keeps in Redis, and the atomic steps that change it. docs/storage.md describes the format."""
