//! Suits a shader's source to lavapipe, so that the shaders themselves need not be written for it.

use anyhow::{Context, Result};

use super::shaders;

/// How many rows of a grid one invocation takes.
pub const ROWS: u32 = 8;
const OVER_GRID: &str = "@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)";
const CELL_ARGUMENT: &str = "(@builtin(global_invocation_id) ";

/// The same kernels, faster on a CPU.
///
/// Inside a loop or a branch, or after an early return, lavapipe fetches a uniform for each lane apart, at the cost of
/// a dozen multiplications. So each uniform becomes a private variable, which every kernel fills as its first act.
/// A kernel over a grid spreads that cost over several rows.
pub fn adapt(source: &str) -> Result<String> {
    let source = with_rows_looped(&with_storage_images(source))?;
    let uniforms: Vec<_> = source.lines().filter_map(uniform_in).collect();
    let mut adapted = shaders::source("shared/software")?;
    let mut is_in_signature = false;
    for line in source.lines() {
        match uniform_in(line) {
            Some(Uniform { binding, name, ty }) => {
                adapted += &format!("{binding}var<uniform> bound_{name}: {ty}; var<private> {name}: {ty};");
            }
            None => adapted += line,
        }
        is_in_signature |= line.starts_with("@compute");
        if is_in_signature && line.ends_with('{') {
            adapted.extend(uniforms.iter().map(|Uniform { name, .. }| format!(" {name} = bound_{name};")));
            is_in_signature = false;
        }
        adapted.push('\n');
    }
    anyhow::ensure!(!is_in_signature, "a kernel's signature must end its line");
    Ok(adapted)
}

/// lavapipe reads a storage texture four times as fast as a sampled one.
fn with_storage_images(source: &str) -> String {
    let formats = [("Image1", "r32uint"), ("Image2", "rg32uint"), ("Image4", "rgba32uint")];
    formats.iter().fold(source.replace(", MIP)", ")"), |source, (alias, format)| {
        source.replace(&format!("{alias} = texture_2d<u32>"), &format!("{alias} = texture_storage_2d<{format}, read>"))
    })
}

/// Makes each kernel over a grid a function, which a new kernel of its name calls for each of its rows.
fn with_rows_looped(source: &str) -> Result<String> {
    let mut parts = source.split(OVER_GRID);
    let mut looped = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (head, rest) = part.split_once(CELL_ARGUMENT).context("a kernel over a grid takes its cell alone")?;
        let name = head.trim_start().trim_start_matches("fn ");
        looped += &format!(
            "{OVER_GRID}
            fn {name}{CELL_ARGUMENT}id: vec3u) {{
                var row = 0u;
                loop {{
                    {name}_cell(vec3(id.x, id.y * {ROWS}u + row, 0u));
                    row++;
                    if row == {ROWS}u {{ break; }}
                }}
            }}
            fn {name}_cell({rest}"
        );
    }
    Ok(looped)
}

struct Uniform<'a> {
    binding: &'a str,
    name: &'a str,
    ty: &'a str,
}

fn uniform_in(line: &str) -> Option<Uniform<'_>> {
    let (binding, declaration) = line.split_once("var<uniform> ")?;
    let (name, ty) = declaration.split_once(';')?.0.split_once(": ")?;
    Some(Uniform { binding, name, ty })
}
