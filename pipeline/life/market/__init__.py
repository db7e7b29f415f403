"""Market values and bonus along second and third-order bases."""
