//! What the window costs: its rate beside `reconstruct`, how soon it answers a key, and its load while paused.
//!
//!     cargo bench --bench window -- RECORDING

#[cfg(target_os = "linux")]
#[path = "../tests/product/desktop.rs"]
mod desktop;

#[cfg(target_os = "linux")]
fn main() {
    let input = std::env::args().skip(1).find(|argument| !argument.starts_with("--")).unwrap_or("demo".to_owned());
    linux::rate(&input);
    linux::answers_and_rest(&input);
}

#[cfg(not(target_os = "linux"))]
fn main() {
    println!("This benchmark needs Linux, with Xvfb and xdotool.");
}

#[cfg(target_os = "linux")]
mod linux {
    use std::process::{Command, Stdio};
    use std::thread::sleep;
    use std::time::{Duration, Instant};

    use tempfile::TempDir;

    use crate::desktop::{Desktop, Window};

    /// A pixel of the Normals button, which turns blue when that mode is chosen.
    const NORMALS_BUTTON: (usize, u64) = (190, 71);
    const REST: Duration = Duration::from_secs(10);
    /// Linux gives processor times in hundredths of a second.
    const TICKS_PER_S: f64 = 100.0;

    fn plumbline(arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_plumbline"));
        command.args(arguments);
        command
    }

    /// Both from launch until the result is on disk.
    pub fn rate(input: &str) {
        let home = TempDir::new().unwrap();
        let mut reconstruct = plumbline(&["reconstruct", input, "--out"]);
        reconstruct.arg(home.path().join("plain")).stdout(Stdio::null()).stderr(Stdio::null());
        let start = Instant::now();
        assert!(reconstruct.status().unwrap().success(), "`plumbline reconstruct {input}` fails");
        let plain_s = start.elapsed().as_secs_f64();

        let desktop = Desktop::start(home.path());
        let start = Instant::now();
        let mut window = desktop.open(plumbline(&[input]));
        window.wait_for("Finished");
        let title = window.xdotool("getwindowname", &[]);
        window.export(&home.path().join("Scans").join(title.split(" - Finished").next().unwrap()));
        let window_s = start.elapsed().as_secs_f64();
        println!("reconstruct {plain_s:.1} s, window {window_s:.1} s: {:.2} of the rate", plain_s / window_s);
    }

    /// Switches between two modes throughout a scan, and while the full mesh is made and drawn after it.
    pub fn answers_and_rest(input: &str) {
        let home = TempDir::new().unwrap();
        let desktop = Desktop::start(home.path());
        let mut window = desktop.open(plumbline(&[input]));
        window.wait_for("Scanning");
        window.press("3");
        window.wait_until("the mesh", |_| desktop.vivid_pixels() > 400);
        println!("Paused: {:.1}% of one core", 100.0 * load_while_paused(&mut window));

        let is_lit = || matches!(desktop.row(NORMALS_BUTTON.1)[NORMALS_BUTTON.0], [0..100, _, 180..=255]);
        let (mut button_ms, mut view_ms, mut after_the_end) = (Vec::new(), Vec::new(), 0);
        while after_the_end < 5 {
            for (key, shows_normals) in [("2", false), ("3", true)] {
                let start = Instant::now();
                window.press(key);
                button_ms.push(ms_until(start, || is_lit() == shows_normals));
                view_ms.push(ms_until(start, || (desktop.vivid_pixels() > 300) == shows_normals));
                sleep(Duration::from_millis(150 + fastrand::u64(..400)));
            }
            after_the_end += usize::from(window.is("Finished"));
        }
        for (what, mut times_ms) in [("Key to button on screen", button_ms), ("Key to 3D view redrawn", view_ms)] {
            times_ms.sort_by(f64::total_cmp);
            let [median, high, worst] = [50, 95, 100].map(|percent| times_ms[(times_ms.len() - 1) * percent / 100]);
            println!("{what}: median {median:.0} ms, 95% {high:.0} ms, worst {worst:.0} ms, of {}", times_ms.len());
        }
    }

    fn ms_until(start: Instant, is_there: impl Fn() -> bool) -> f64 {
        while !is_there() {
            assert!(start.elapsed() < REST, "the screen has not changed");
            sleep(Duration::from_millis(3));
        }
        1e3 * start.elapsed().as_secs_f64()
    }

    fn load_while_paused(window: &mut Window) -> f64 {
        window.press("space");
        window.wait_for("Paused");
        sleep(REST / 2);
        let ticks = || -> f64 {
            let status = std::fs::read_to_string(format!("/proc/{}/stat", window.program.0.id())).unwrap();
            status.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum()
        };
        let before = ticks();
        sleep(REST);
        let load = (ticks() - before) / TICKS_PER_S / REST.as_secs_f64();
        window.press("space");
        load
    }
}
