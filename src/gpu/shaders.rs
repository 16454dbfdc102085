//! The WGSL sources, embedded in the binary. A line `#import folder/name` pulls in another file, once.

use anyhow::{Context, Result, anyhow};
use include_dir::{Dir, include_dir};

static SHADERS: Dir = include_dir!("$CARGO_MANIFEST_DIR/shaders");

/// `shaders/<name>.wgsl` with its imports resolved.
pub fn source(name: &str) -> Result<String> {
    let mut source = String::new();
    append(name, &mut Vec::new(), &mut source)?;
    Ok(source)
}

/// The syntax tree of a resolved source.
pub fn parse(source: &str) -> Result<naga::Module> {
    naga::front::wgsl::parse_str(source).map_err(|error| anyhow!(error.emit_to_string(source)))
}

fn append<'a>(name: &'a str, imported: &mut Vec<&'a str>, source: &mut String) -> Result<()> {
    if imported.contains(&name) {
        return Ok(());
    }
    imported.push(name);
    let file = SHADERS.get_file(format!("{name}.wgsl")).and_then(|file| file.contents_utf8());
    for line in file.with_context(|| format!("shaders/{name}.wgsl is not in this build"))?.lines() {
        match line.strip_prefix("#import ") {
            Some(import) => append(import.trim(), imported, source)?,
            None => source.extend([line, "\n"]),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use naga::back::{hlsl, msl, pipeline_constants, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    use super::*;

    fn translate(source: &str) -> Result<()> {
        let module = parse(source)?;
        let info =
            Validator::new(ValidationFlags::all(), Capabilities::default() | Capabilities::SHADER_FLOAT16_IN_FLOAT32)
                .validate(&module)
                .map_err(|error| anyhow!(error.emit_to_string(source)))?;
        let (module, info) = pipeline_constants::process_overrides(&module, &info, None, &Default::default())?;

        spv::write_vec(&module, &info, &Default::default(), None).context("SPIR-V")?;
        let options = msl::Options { lang_version: (2, 4), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).context("MSL")?;
        metal.entry_point_names.into_iter().collect::<Result<Vec<_>, _>>().context("MSL")?;
        let (mut text, options, pipeline) = (String::new(), Default::default(), Default::default());
        let direct = hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).context("HLSL")?;
        direct.entry_point_names.into_iter().collect::<Result<Vec<_>, _>>().context("HLSL")?;
        Ok(())
    }

    #[test]
    fn every_shader_compiles_to_spirv_msl_and_hlsl() {
        let (mut reached, mut failures, mut names) = (vec!["shared/software"], Vec::new(), Vec::new());
        for file in SHADERS.dirs().flat_map(Dir::files) {
            let name = file.path().to_str().unwrap().strip_suffix(".wgsl").unwrap();
            names.push(name);
            let text = file.contents_utf8().unwrap();
            if ["@compute", "@vertex"].iter().any(|stage| text.contains(stage)) {
                let (mut imported, mut source) = (Vec::new(), String::new());
                append(name, &mut imported, &mut source).unwrap();
                reached.extend(imported);
                failures.extend(translate(&source).err().map(|error| format!("{name}: {error:#}")));
            }
        }
        assert!(failures.is_empty(), "{}", failures.join("\n"));
        assert!(names.len() > 10);
        names.retain(|name| !reached.contains(name));
        assert!(names.is_empty(), "nothing imports {names:?}");
    }
}
