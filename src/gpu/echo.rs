//! A number that goes to the GPU and back with each wait. Metal may drop a submission and report nothing, which would
//! leave the last frame's results to be read again.

use anyhow::{Result, anyhow};

use super::{Buffer, Commands, Gpu, Readback};
use crate::error::ErrorKind;

pub(super) struct Echo {
    sent: u32,
    on_gpu: Buffer<u32>,
    heard: Readback<u32>,
}

impl Echo {
    pub fn new(gpu: &Gpu) -> Self {
        Self { sent: 0, on_gpu: Buffer::storage(gpu, "echo", 1), heard: Readback::new(gpu, 1) }
    }

    /// As the last of the commands that it vouches for.
    pub fn send(&mut self, commands: &mut Commands) {
        self.sent = self.sent.wrapping_add(1);
        self.on_gpu.write(commands.gpu(), &[self.sent]);
        self.heard.request(commands, &self.on_gpu);
    }

    /// Once they have been waited for.
    pub fn check(&mut self) -> Result<()> {
        let dropped =
            "the graphics adapter skipped some of its work; start plumbline again, and report it if it recurs";
        if self.heard.read_one()? == self.sent { Ok(()) } else { Err(ErrorKind::Device.mark(anyhow!(dropped))) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_answer_is_an_error() {
        let gpu = Gpu::for_tests();
        let (mut echo, mut commands) = (Echo::new(&gpu), Commands::new(&gpu));
        echo.send(&mut commands);
        echo.on_gpu.write(&gpu, &[0]);
        commands.submit_and_wait().unwrap();
        assert!(echo.check().unwrap_err().to_string().contains("skipped"));
    }
}
