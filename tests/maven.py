"""Jars from Maven Central, for the tests and the benchmarks."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path


@cache
def maven_jars(*coordinates):
    """The paths of `group:artifact:version` jars and of all that they need."""
    dependencies = "".join(
        "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>"
        "</dependency>".format(*coordinate.split(":"))
        for coordinate in coordinates
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(
            "<project><modelVersion>4.0.0</modelVersion><groupId>hclust</groupId>"
            "<artifactId>jars</artifactId><version>1</version>"
            f"<dependencies>{dependencies}</dependencies></project>"
        )
        goal = ["dependency:build-classpath", "-Dmdep.outputFile=path", "-DincludeScope=runtime"]
        subprocess.run(["mvn", "-q", "-B", *goal], cwd=folder, check=True, capture_output=True)
        return Path(folder, "path").read_text().split(":")
