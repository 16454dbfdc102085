//! Renders the volume as depth and normals.

use anyhow::Result;

use super::frustum::BlockTable;
use super::{Frustum, Volume};
use crate::geometry::{Camera, Pose, SensorModel};
use crate::gpu::{Bind, Buffer, CameraParams, Commands, Gpu, Hit, Image, Kernel, ModelView, Over, sensor_constants};

/// `RANGE_TILE_PX` of shaders/map/tsdf/ranges.wgsl.
const RANGE_TILE_PX: u32 = 4;

/// The stage that makes the [`ModelView`].
pub struct Raycast {
    camera: Buffer<CameraParams>,
    block_table: BlockTable,
    ranges: Buffer<[u32; 2]>,
    /// With the field's own normals.
    rough_hits: Image<Hit>,
    bound: Kernel,
    raycast: Kernel,
    steady_normals: Kernel,
    model: ModelView,
}

impl Raycast {
    /// `camera` has the view's frustum, at any resolution.
    pub fn new(gpu: &Gpu, camera: &Camera, sensor_model: &SensorModel) -> Result<Self> {
        let [bound] = Kernel::compile(gpu, "map/tsdf/bound", ["bound"], &[])?;
        let [raycast] = Kernel::compile(gpu, "map/tsdf/raycast", ["raycast"], &[])?;
        let noise = sensor_constants(sensor_model, &[]);
        let [steady_normals] = Kernel::compile(gpu, "map/normals", ["steady_normals"], &noise)?;
        let tiles = camera.width.div_ceil(RANGE_TILE_PX) * camera.height.div_ceil(RANGE_TILE_PX);
        let [rough_hits, hits] = ["rough hits", "hits"].map(|label| Image::new(gpu, label, camera.pixel_count()));
        Ok(Self {
            camera: Buffer::uniform(gpu, "ray cast camera").holding(gpu, &[CameraParams::new(camera, 0)]),
            block_table: Image::new(gpu, "block table", 1),
            ranges: Buffer::storage(gpu, "depth ranges", tiles),
            rough_hits,
            bound,
            raycast,
            steady_normals,
            model: ModelView { camera: *camera, world_from_camera: Pose::identity(), hits },
        })
    }

    /// The last ray cast.
    pub fn model(&self) -> &ModelView {
        &self.model
    }

    /// Casts rays from a view whose blocks have been listed.
    pub fn run(&mut self, commands: &mut Commands, volume: &Volume, frustum: &Frustum) {
        let gpu = commands.gpu();
        let table_len = frustum.box_blocks.product();
        // With room to spare, since the box changes as the camera turns.
        self.block_table.fit(gpu, "block table", table_len.next_power_of_two().min(BlockTable::max_count(gpu)));
        self.block_table.clear(commands);
        commands.clear(&self.ranges);
        let Volume { grid, planes, pool, .. } = volume;
        let Self { camera, block_table, ranges, rough_hits, model, .. } = self;
        let Frustum { params, visible_counts, visible, .. } = frustum;
        let buffers = volume.bindings(&[params, camera, visible_counts, visible, block_table, ranges, &planes.buffer]);
        self.bound.run(commands, &buffers, Over::Groups(gpu.list_groups() / 16));
        let buffers: [&dyn Bind; _] = [grid, params, camera, block_table, ranges, rough_hits];
        self.raycast.run_on(commands, &pool.textures, &buffers, Over::Grid(model.camera.size()));
        self.steady_normals.run(commands, &[camera, rough_hits, &model.hits], Over::Grid(model.camera.size()));
        // Each ray needs at least the voxel that it meets.
        commands.count_traffic(8 * u64::from(table_len) + model.hits.bytes() * 3 / 2);
        model.world_from_camera = frustum.world_from_camera;
    }
}
