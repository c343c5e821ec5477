//! Reads and checks a target file. `docs/porting.md` lists its keys.

use std::ops::Range;

use serde::Deserialize;
use target_lexicon::{BinaryFormat, OperatingSystem, Triple};
use toml::Spanned;

use super::{Arch, Architecture, CodeModel, Emulator, LocatedString, Privilege, Target, codes};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap, Span};

impl Target {
    /// The target that `file` describes.
    pub fn parse(name: &str, file: FileId, sources: &mut SourceMap) -> Fallible<Target> {
        let reader = TargetFileReader { file };
        let keys: Keys = toml::from_str(&sources.file(file).text).map_err(|error| {
            let message = error.message().trim_end().replace(" field ", " key ");
            reader.error(error.span().unwrap_or(0..0), message)
        })?;
        let base = keys.inherits.as_ref().map(|base| {
            Target::built_in(base.get_ref(), sources)
                .map_err(|error| Box::new(Diagnostic { span: Some(reader.span(base.span())), ..*error }))
        });
        let mut target = reader.combine(name, keys, base.transpose()?.as_ref())?;
        if target.privilege.is_none() && !sources.is_library(target.start_up.span) {
            target.privilege = target.privilege_of_start_up(sources)?;
        }
        Ok(target)
    }

    /// The mode of a built-in target that has the same start-up module.
    fn privilege_of_start_up(&self, sources: &mut SourceMap) -> Fallible<Option<Privilege>> {
        for name in Target::built_in_names() {
            let other = Target::built_in(name, sources)?;
            if other.start_up.text == self.start_up.text {
                return Ok(other.privilege);
            }
        }
        Ok(None)
    }
}

/// The architecture of a triple and whether it is hosted, or why we can't compile for it.
pub(super) fn classify_triple(text: &str) -> Result<(Arch, bool), String> {
    // GCC's names for bare-metal toolchains, such as `x86_64-elf`, have no vendor.
    let triple: Triple = text
        .parse()
        .or_else(|error| text.replacen('-', "-unknown-", 1).parse().map_err(|_| error))
        .map_err(|error| format!("`{text}` is not a target triple: {error}"))?;
    let Some(arch) = Architecture::all().find(|arch| (arch.targets.accepts_triple)(&triple)) else {
        let names: Vec<_> = Architecture::all().map(|arch| arch.name).collect();
        return Err(format!("`{text}` is for none of these architectures: {}", names.join(", ")));
    };
    match (triple.operating_system, triple.binary_format) {
        (OperatingSystem::Linux, _) => Ok((arch, true)),
        (OperatingSystem::None_ | OperatingSystem::Unknown, BinaryFormat::Elf | BinaryFormat::Unknown) => {
            Ok((arch, false))
        }
        _ => Err(format!("`{text}` is neither for Linux nor for bare metal with ELF")),
    }
}

type SpannedText = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Keys {
    inherits: Option<SpannedText>,
    #[serde(default)]
    description: String,
    triple: Option<SpannedText>,
    cpu: Option<SpannedText>,
    features: Option<Vec<SpannedText>>,
    fpu_features: Option<Vec<SpannedText>>,
    abi: Option<SpannedText>,
    fpu_abi: Option<SpannedText>,
    code_model: Option<SpannedText>,
    red_zone: Option<bool>,
    privilege: Option<SpannedText>,
    platform: Option<SpannedText>,
    start_up: Option<SpannedText>,
    linker_script: Option<SpannedText>,
    emulator: Option<Emulator>,
}

struct TargetFileReader {
    file: FileId,
}

impl TargetFileReader {
    fn combine(&self, name: &str, keys: Keys, base: Option<&Target>) -> Fallible<Target> {
        if let (Some(triple), Some(_)) = (&keys.triple, base) {
            return Err(self.error(triple.span(), "a target that inherits keeps its base's triple"));
        }
        let (triple, (arch, hosted)) = match base {
            Some(base) => (base.triple.clone(), (base.arch, base.hosted)),
            None => self.triple(keys.triple)?,
        };
        let features = self.features(keys.features)?.or_else(|| base.map(|base| base.features.clone()));
        let fpu_features = self.features(keys.fpu_features)?.or_else(|| base?.fpu_features.clone());
        let abi = self.abi(keys.abi, arch, false)?.or_else(|| base.map(|base| base.abi.clone()));
        let abi = abi.unwrap_or_else(|| arch.targets.abis.first().copied().unwrap_or_default().to_owned());
        let fpu_abi = self.abi(keys.fpu_abi, arch, true)?.or_else(|| base.map(|base| base.fpu_abi.clone()));
        let code_model = self.code_model(keys.code_model, arch)?.or(base.map(|base| base.code_model));
        // Other start-up code may be entered in another mode.
        let inherited_privilege = base.filter(|_| keys.start_up.is_none()).and_then(|base| base.privilege);
        let privilege = self.privilege(keys.privilege, arch, hosted)?.or(inherited_privilege);
        Ok(Target {
            name: name.to_owned(),
            description: keys.description,
            arch,
            hosted,
            triple,
            cpu: self.required("cpu", keys.cpu, base.map(|base| &base.cpu))?,
            features: features.unwrap_or_default(),
            fpu_features: fpu_features.filter(|features| !features.is_empty()),
            fpu_abi: fpu_abi.unwrap_or_else(|| abi.clone()),
            abi,
            code_model: code_model.unwrap_or(arch.targets.code_models[0].1),
            red_zone: keys.red_zone.or(base.map(|base| base.red_zone)).unwrap_or(false),
            privilege,
            platform: self.required("platform", keys.platform, base.map(|base| &base.platform))?,
            start_up: self.required("start-up", keys.start_up, base.map(|base| &base.start_up))?,
            linker_script: self.required(
                "linker-script",
                keys.linker_script,
                base.map(|base| &base.linker_script),
            )?,
            emulator: keys.emulator.or_else(|| base?.emulator.clone()),
        })
    }

    /// The triple as LLVM spells it, which leaves extensions such as `gc` to the features.
    fn triple(&self, written: Option<SpannedText>) -> Fallible<(String, (Arch, bool))> {
        let written = self.required("triple", written, None)?;
        let (arch, hosted) = classify_triple(&written.text)
            .map_err(|message| Diagnostic::error(codes::TARGET_FILE, written.span, message))?;
        let system = if hosted { "linux-gnu" } else { "none-elf" };
        Ok((format!("{}-unknown-{system}", arch.name), (arch, hosted)))
    }

    fn required(
        &self,
        key: &str,
        own: Option<SpannedText>,
        inherited: Option<&LocatedString>,
    ) -> Fallible<LocatedString> {
        own.map(|text| self.locate(text)).or_else(|| inherited.cloned()).ok_or_else(|| {
            let error = self.error(0..0, format!("the target file has no `{key}`"));
            error.help("add it, or start from a built-in target, as in `inherits = \"riscv64\"`").into()
        })
    }

    fn features(&self, written: Option<Vec<SpannedText>>) -> Fallible<Option<Vec<LocatedString>>> {
        let check = |feature: SpannedText| match feature.get_ref().strip_prefix(['+', '-']) {
            Some(name) if !name.is_empty() && !name.contains([',', ' ', '\0']) => Ok(self.locate(feature)),
            _ => Err(self.error(feature.span(), "a feature is `+` or `-` and one name, such as `+m`")),
        };
        written.map(|features| features.into_iter().map(check).collect()).transpose()
    }

    fn abi(&self, written: Option<SpannedText>, arch: Arch, with_fpu: bool) -> Fallible<Option<String>> {
        let Some(written) = written else { return Ok(None) };
        let names = match arch.targets.abis {
            [] => {
                return Err(
                    self.error(written.span(), format!("{} has one ABI; leave this key out", arch.title))
                );
            }
            names if with_fpu => names,
            names => &names[..1],
        };
        self.choice(&written, names.iter().copied())?;
        Ok(Some(written.into_inner()))
    }

    fn code_model(&self, written: Option<SpannedText>, arch: Arch) -> Fallible<Option<CodeModel>> {
        let Some(written) = written else { return Ok(None) };
        let models = arch.targets.code_models;
        Ok(Some(models[self.choice(&written, models.iter().map(|model| model.0))?].1))
    }

    fn privilege(
        &self,
        written: Option<SpannedText>,
        arch: Arch,
        hosted: bool,
    ) -> Fallible<Option<Privilege>> {
        let modes = if hosted { &[Privilege::User] } else { arch.targets.modes };
        let Some(written) = written else { return Ok(hosted.then_some(Privilege::User)) };
        Ok(Some(modes[self.choice(&written, modes.iter().map(|mode| mode.name()))?]))
    }

    /// The position of `written` among `names`.
    fn choice<'a>(&self, written: &SpannedText, names: impl Iterator<Item = &'a str>) -> Fallible<usize> {
        let names: Vec<_> = names.collect();
        names.iter().position(|name| name == written.get_ref()).ok_or_else(|| {
            let message = format!("expected `{}` here, found `{}`", names.join("` or `"), written.get_ref());
            self.error(written.span(), message)
        })
    }

    fn locate(&self, text: SpannedText) -> LocatedString {
        LocatedString { span: self.span(text.span()), text: text.into_inner() }
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span { file: self.file, start: range.start as u32, end: range.end as u32 }
    }

    fn error(&self, range: Range<usize>, message: impl Into<String>) -> Box<Diagnostic> {
        Diagnostic::error(codes::TARGET_FILE, self.span(range), message).into()
    }
}
