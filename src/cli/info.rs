//! `plumbline info`

use anyhow::Result;
use clap::Args;

use super::input_args::InputArgs;
use super::print::{escaped, say};

#[derive(Args)]
pub(super) struct InfoArgs {
    #[command(flatten)]
    input: InputArgs,
}

impl InfoArgs {
    pub(super) fn run(self) -> Result<()> {
        let input = self.input.open()?;
        let description = input.description();
        let line = |heading: &str, text: &str| say(format_args!("{heading:10} {}", escaped(text)));
        description.facts.iter().for_each(|(heading, fact)| line(heading, fact));
        description.assumptions.iter().for_each(|assumption| line("Assumed", assumption));
        input.warnings().iter().for_each(|warning| line("Warning", warning));
        Ok(())
    }
}
