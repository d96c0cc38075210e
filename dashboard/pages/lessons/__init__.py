"""The Lessons page. The bundled lessons are in `library`."""
