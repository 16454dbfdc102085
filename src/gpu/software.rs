//! Suits a shader's source to lavapipe, so that the shaders themselves need not be written for it.

use anyhow::Result;

use super::shaders;

/// The same kernels, faster on a CPU.
///
/// Inside a loop or a branch, or after an early return, lavapipe fetches a uniform for each lane apart, at the cost of
/// a dozen multiplications. So each uniform becomes a private variable, which every kernel fills as its first act.
pub fn adapt(source: &str) -> Result<String> {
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
