"""accuracy.py RECORDING RESULT [FRAMES]: the errors of a result's trajectory and mesh, as JSON."""

import json
import sys
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import open3d
from tum import HEIGHT, WIDTH, Camera, Recording, Trajectory

VIEW_COUNT, PIXEL_STEP, FARTHEST_M = 30, 4, 3.0


def trajectory_error_m(estimate: Trajectory, truth: Trajectory) -> float:
    """The root mean square distance that the best rigid motion leaves (Kabsch's method)."""
    own, true = truth.match(estimate.stamps_s)
    source, target = (p - p.mean(axis=0) for p in (estimate.positions_m[own], truth.positions_m[true]))
    left, _, right = np.linalg.svd(source.T @ target)
    no_mirror = np.diag([1, 1, np.linalg.det(left @ right)])
    return float(np.linalg.norm(source @ left @ no_mirror @ right - target) / np.sqrt(len(source)))


def directions(camera: Camera) -> np.ndarray:
    """Where each sampled pixel looks. As z is 1, the distance along such a ray is a depth."""
    columns, rows = np.meshgrid(np.arange(0, WIDTH, PIXEL_STEP), np.arange(0, HEIGHT, PIXEL_STEP))
    # With points as complex numbers, the lens moves p to p·radial + 2t·|p|² + conj(t)·p².
    distorted = (columns - camera.cx) / camera.fx + 1j * (rows - camera.cy) / camera.fy
    k1, k2, p1, p2, k3 = camera.distortion
    tangential, point = complex(p2, p1), distorted
    for _ in range(20):
        square = abs(point) ** 2
        shift = 2 * tangential * square + tangential.conjugate() * point**2
        point = (distorted - shift) / np.polyval([k3, k2, k1, 1], square)
    return np.dstack([point.real, point.imag, np.ones(point.shape)]).reshape(-1, 3)


def samples(image_file: Path) -> np.ndarray:
    image = np.asarray(open3d.io.read_image(image_file))
    return image[::PIXEL_STEP, ::PIXEL_STEP].reshape(-1, *image.shape[2:])


def mesh_errors(mesh_file: Path, camera: Camera, recording: Recording, estimate: Trajectory) -> dict[str, float]:
    """Looks at the mesh from poses spread along the estimate, and compares that with what the camera recorded."""
    mesh = open3d.io.read_triangle_mesh(mesh_file)
    if not mesh.has_triangles():
        return {}
    caster = open3d.t.geometry.RaycastingScene()
    caster.add_triangles(open3d.t.geometry.TriangleMesh.from_legacy(mesh))
    face_colours = 255 * np.asarray(mesh.vertex_colors)[np.asarray(mesh.triangles)].mean(axis=1)
    in_camera = directions(camera)

    posed = np.column_stack(estimate.match(recording.stamps_s))
    depth_errors_m, colour_errors, reading_count = [], [], 0
    for frame, pose in posed[:: len(posed) // VIEW_COUNT or 1]:
        depth_m = samples(recording.depth_files[frame]) / camera.depth_units_per_m
        pixels = np.flatnonzero((depth_m > 0) & (depth_m <= FARTHEST_M))
        rays = np.empty((len(pixels), 6), np.float32)
        rays[:, :3], rays[:, 3:] = estimate.positions_m[pose], estimate.rotations[pose].apply(in_camera[pixels])
        hits = caster.cast_rays(open3d.core.Tensor.from_numpy(rays))
        hit_depth_m, faces = hits["t_hit"].numpy(), hits["primitive_ids"].numpy()
        is_hit = hit_depth_m < np.inf
        colours = samples(recording.colour_files[frame])[pixels[is_hit]]
        depth_errors_m.extend(abs(hit_depth_m[is_hit] - depth_m[pixels[is_hit]]))
        colour_errors.extend(abs(face_colours[faces[is_hit]] - colours).mean(axis=1))
        reading_count += len(pixels)
    return {
        "covered": len(depth_errors_m) / reading_count,
        "depth_mm": 1000 * float(np.median(depth_errors_m)),
        "colour": float(np.median(colour_errors)),
    }


def main(folder: str, result: str, limit: str = "") -> None:
    recording = Recording(Path(folder), int(limit) if limit else None)
    estimate = Trajectory.load(Path(result, "trajectory.txt"))
    # plumbline models the lens and may refine it, so its mesh is seen through the camera that it reports.
    report = Path(result, "report.json")
    reported = json.loads(report.read_bytes())["camera"] if report.exists() else asdict(recording.camera)
    # Its depth correction is not applied, so every mesh is held against the same readings.
    camera = Camera(**{field.name: reported[field.name] for field in fields(Camera)})
    errors = {
        "posed": len(estimate.match(recording.stamps_s)[0]) / len(recording.stamps_s),
        "ate_cm": 100 * trajectory_error_m(estimate, recording.truth),
    }
    print(json.dumps(errors | mesh_errors(Path(result, "mesh.ply"), camera, recording, estimate)))


if __name__ == "__main__":
    main(*sys.argv[1:])
