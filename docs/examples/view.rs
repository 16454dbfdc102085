//! Scans on the caller's own wgpu device, follows the mesh as it changes, and renders it from a pose.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use plumbline::{Device, Input, InputOptions, Pose, Scanner, Settings, wgpu};

fn main() -> Result<()> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Device::descriptor(&adapter)))?;
    let shared = Device::from_wgpu(device.clone(), queue.clone())?;

    let input = Input::open("demo", &InputOptions::default())?;
    let camera = input.calibration().depth;
    let mut scanner = Scanner::with_device(&shared, input.calibration(), &Settings::default())?;
    let mut parts = HashMap::new();
    for frame in input.take(10) {
        scanner.push(&frame?)?;
        parts.extend(scanner.mesh_changes()?.into_iter().map(|part| (part.key, part.mesh)));
    }
    let mesh = scanner.mesh()?;
    ensure!(parts.values().map(|part| part.triangles.len()).sum::<usize>() == mesh.triangles.len());

    let last = scanner.trajectory().poses().last().context("no frame has a pose")?.world_from_camera;
    let view = mesh.render(&camera, &(last * Pose::translation(0.2, 0.0, 0.0)))?;
    let middle = (camera.width / 2, camera.height / 2);
    println!(
        "{} parts; 20 cm to the right, {:?} is {:.2} m ahead",
        parts.len(),
        view.colour[middle].0,
        view.depth_m[middle][0]
    );
    Ok(())
}
