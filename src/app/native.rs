//! The system's window and its event loop.

use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use eframe::egui_wgpu::{WgpuSetup, WgpuSetupExisting};
use eframe::{EframeWinitApplication, NativeOptions, UserEvent};
use winit::application::ApplicationHandler;
use winit::event::{DeviceEvent, DeviceId, StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::platform::run_on_demand::EventLoopExtRunOnDemand;
use winit::window::WindowId;

use super::launch::Launch;
use super::open_dialog::Dialog;
use super::state::App;
use crate::gpu::Gpu;
use crate::worker::Pace;

const NO_DISPLAY: &str =
    "there is no display to open a window on; to scan without one, run `plumbline reconstruct INPUT --out DIR`";
/// A second device that fails sooner than this would fail every time.
const MIN_DEVICE_LIFE: Duration = Duration::from_secs(5);
const USUAL_REFRESH: Duration = Duration::from_micros(16_667);

/// Shows the window until it is closed. A failed device cannot draw its own message, so the window then opens again on
/// a new one and says what happened.
pub(crate) fn run(mut launch: Launch) -> Result<()> {
    let mut event_loop = event_loop(NO_DISPLAY)?;
    let mut fault = None;
    loop {
        let (start, is_second_try, settings) = (Instant::now(), fault.is_some(), launch.settings.clone());
        let shown = show(&mut event_loop, move |creation, gpu| {
            let mut app = App::new(creation, gpu, launch)?;
            app.dialog = fault.map(Dialog::after_fault).or(app.dialog.take());
            Ok(Box::new(app))
        });
        match shown?.check() {
            Err(error) if !is_second_try || start.elapsed() > MIN_DEVICE_LIFE => fault = Some(error),
            outcome => return outcome,
        }
        launch = Launch { settings, ..Launch::default() };
    }
}

pub(super) fn event_loop(no_display: &'static str) -> Result<EventLoop<UserEvent>> {
    // winit's own message names lines of its source, and nothing that helps.
    EventLoop::with_user_event().build().ok().context(no_display)
}

/// Returns the device that the window had: the fastest that can draw on this display.
pub(super) fn show(event_loop: &mut EventLoop<UserEvent>, create: impl AppMaker) -> Result<Gpu> {
    let mut create = Some(create);
    Gpu::open_first(|gpu, adapter, instance| {
        let setup = WgpuSetupExisting { instance, adapter, device: gpu.device.clone(), queue: gpu.queue.clone() };
        match show_on(event_loop, gpu, setup, &mut create) {
            Err(error) if create.is_some() => Err(error),
            shown => Ok(shown),
        }
    })?
}

pub(super) trait AppMaker: FnOnce(&eframe::CreationContext, Gpu) -> Result<Box<dyn eframe::App>> {}

impl<T: FnOnce(&eframe::CreationContext, Gpu) -> Result<Box<dyn eframe::App>>> AppMaker for T {}

/// `create` is taken only once the adapter has drawn up a surface.
fn show_on(
    event_loop: &mut EventLoop<UserEvent>,
    gpu: Gpu,
    setup: WgpuSetupExisting,
    create: &mut Option<impl AppMaker>,
) -> Result<Gpu> {
    let viewport = egui::ViewportBuilder::default()
        .with_title("plumbline")
        .with_app_id("plumbline")
        .with_icon(eframe::icon_data::from_png_bytes(include_bytes!("../../assets/icon.png"))?)
        .with_inner_size([1280.0, 720.0])
        .with_min_inner_size([880.0, 560.0]);
    let mut options = NativeOptions { viewport, dithering: false, ..Default::default() };
    options.wgpu_options.wgpu_setup = WgpuSetup::Existing(setup);
    // Waiting for the display would hold up the queue that the scan shares. `EventForwarder` keeps the pace instead.
    options.wgpu_options.surface.present_mode = wgpu::PresentMode::AutoNoVsync;

    let mut opened = Err(anyhow!(
        "{} cannot draw on this display; unset WGPU_ADAPTER_NAME, install the driver of the screen's card, \
         or use `plumbline reconstruct`",
        gpu.name()
    ));
    let create: eframe::AppCreator = Box::new(|creation| {
        let app = create.take().context("the window is open already")?(creation, gpu.clone())?;
        opened = Ok(());
        Ok(app)
    });
    let eframe = eframe::create_native("plumbline", options, create, event_loop);
    let mut window = EventForwarder { eframe, gpu: &gpu, redraw_pace: Pace::new(1.0, USUAL_REFRESH) };
    event_loop.run_app_on_demand(&mut window).context("the connection to the display broke")?;
    drop(window);
    opened.map(|()| gpu)
}

/// Stands between the system and eframe, which expects a device that is its own and never fails.
struct EventForwarder<'a> {
    eframe: EframeWinitApplication<'a>,
    gpu: &'a Gpu,
    redraw_pace: Pace,
}

impl<'a> EventForwarder<'a> {
    fn forward(&mut self, event_loop: &ActiveEventLoop, pass_on: impl FnOnce(&mut EframeWinitApplication<'a>)) {
        // egui's renderer panics if the device is lost in the middle of a frame.
        if self.gpu.check().is_ok()
            && let Err(panic) = panic::catch_unwind(AssertUnwindSafe(|| pass_on(&mut self.eframe)))
        {
            // A loss may be reported only once the queue has run out.
            self.gpu.device.poll(wgpu::PollType::wait_indefinitely()).ok();
            if self.gpu.check().is_ok() {
                panic::resume_unwind(panic);
            }
        }
        if self.gpu.check().is_err() {
            event_loop.exit();
        }
    }
}

impl ApplicationHandler<UserEvent> for EventForwarder<'_> {
    fn window_event(&mut self, event_loop: &ActiveEventLoop, window: WindowId, event: WindowEvent) {
        if matches!(event, WindowEvent::RedrawRequested) {
            std::thread::sleep(self.redraw_pace.wait());
            self.redraw_pace.run(|| ());
        }
        let gpu = self.gpu;
        let _held = matches!(event, WindowEvent::Resized(_)).then(|| gpu.hold_submissions());
        self.forward(event_loop, |eframe| eframe.window_event(event_loop, window, event));
    }

    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        let rates_mhz = event_loop.available_monitors().filter_map(|monitor| monitor.refresh_rate_millihertz());
        let refresh = rates_mhz.max().and_then(|rate_mhz| Duration::from_secs(1000).checked_div(rate_mhz));
        self.redraw_pace = Pace::new(1.0, refresh.map_or(USUAL_REFRESH, |refresh| refresh.min(USUAL_REFRESH)));
        self.forward(event_loop, |eframe| eframe.resumed(event_loop));
    }

    fn new_events(&mut self, event_loop: &ActiveEventLoop, cause: StartCause) {
        self.forward(event_loop, |eframe| eframe.new_events(event_loop, cause));
    }

    fn user_event(&mut self, event_loop: &ActiveEventLoop, event: UserEvent) {
        self.forward(event_loop, |eframe| eframe.user_event(event_loop, event));
    }

    fn device_event(&mut self, event_loop: &ActiveEventLoop, device: DeviceId, event: DeviceEvent) {
        self.forward(event_loop, |eframe| eframe.device_event(event_loop, device, event));
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        self.forward(event_loop, |eframe| eframe.about_to_wait(event_loop));
    }

    fn suspended(&mut self, event_loop: &ActiveEventLoop) {
        self.eframe.suspended(event_loop);
    }

    fn exiting(&mut self, event_loop: &ActiveEventLoop) {
        self.eframe.exiting(event_loop);
    }
}
