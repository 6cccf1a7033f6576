"""Fill the space between closed polygons and a far circle with triangles.

This runs as a program of its own: gmsh cannot start in a thread, takes over Ctrl-C, may crash or
hang, and repeats a mesh exactly only in a fresh process. It imports nothing from the package.
"""

import json
from pathlib import Path


def main() -> None:
    import gmsh

    job = json.loads(Path("job.json").read_text())
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    geo = gmsh.model.geo
    corners, loops = [], []
    for polygon in job["polygons"]:
        points = [geo.addPoint(x, y, 0) for x, y in polygon]
        lines = [geo.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        corners += points
        loops.append(geo.addCurveLoop(lines))
    geo.addPlaneSurface(loops[::-1])  # the far circle is last
    geo.synchronize()

    sources = [(complex(x, y), size) for x, y, size in job["sizes"]]
    growth = job["growth"]

    def size_at(dim: int, tag: int, x: float, y: float, z: float, proposed: float) -> float:
        here = complex(x, y)
        return min([size + growth * abs(here - source) for source, size in sources])

    gmsh.model.mesh.setSizeCallback(size_at)
    for name, value in {
        "Algorithm": 6,
        "Smoothing": 5,
        "MeshSizeExtendFromBoundary": 0,
        "MeshSizeFromPoints": 0,
    }.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(2)

    inner_tags, inner, _ = gmsh.model.mesh.getNodes(2)
    tags = [gmsh.model.mesh.getNodes(0, corner)[0][0] for corner in corners] + list(inner_tags)
    index = {tag: position for position, tag in enumerate(tags)}
    triangles = [index[tag] for tag in gmsh.model.mesh.getElementsByType(2)[1]]
    Path("mesh.json").write_text(json.dumps({"inner": [float(value) for value in inner], "triangles": triangles}))
    gmsh.finalize()


if __name__ == "__main__":
    main()
