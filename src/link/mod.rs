//! Links with `ld.lld`, puts its complaints in the user's terms, and checks the finished image.

mod checks;
mod codes;
mod definitions;
mod image;
mod inputs;
mod map;
mod messages;
mod objects;
mod script;
pub mod stack;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::arch::Arch;
use crate::base::diagnostics::{Diagnostic, Fallible, has_errors};
use crate::base::process::{self, Collector, Process, Scratch, Tool};
use checks::FinishedLink;
pub use definitions::{Definitions, Export, PlacedDefinition, SectionContents};
pub use image::Image;
use messages::Messages;
use objects::Objects;
pub use script::Script;

const LLD: Tool = Tool {
    role: "the linker",
    names: &["ld.lld-22", "ld.lld"],
    variable: "BITCC_LINKER",
    package: Some("lld-22"),
};

pub struct Linker<'a> {
    pub arch: Arch,
    pub is_hosted: bool,
    /// Whether the image is to become a flat binary, in which its segments don't matter.
    pub is_flat: bool,
    pub script: Script,
    pub definitions: &'a Definitions,
    /// The user's objects and archives.
    pub objects: &'a [PathBuf],
}

pub struct Linked {
    pub image: Image,
    /// All that the linker read, other than what the compiler made.
    pub files_read: Vec<PathBuf>,
}

impl Linker<'_> {
    /// Links the compiler's objects. Fails if the linker can't be run; what it finds wrong goes to `diagnostics`.
    pub fn link(
        &self,
        first: &[u8],
        further: &[Vec<u8>],
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Fallible<Option<Linked>> {
        let program = LLD.find()?;
        diagnostics.extend(checks::check_script(&self.script, self.arch, self.definitions));
        if has_errors(diagnostics) {
            return Ok(None);
        }
        let scratch = Scratch::new()?;
        let mut object_paths = vec![scratch.write("program.o", first)?];
        for (index, object) in further.iter().enumerate() {
            object_paths.push(scratch.write(&format!("part{index}.o"), object)?);
        }
        let script_path = scratch
            .write("script.ld", (self.script.text.clone() + &self.script.ending(self.arch)).as_bytes())?;
        let image_path = scratch.path().join("image");
        let dependencies_path = scratch.path().join("inputs.d");

        let mut command = self.command(&program, &script_path, &object_paths);
        // A map takes time, and there is nothing to check where the compiler chose every section and its place.
        let Definitions { placed, references, .. } = self.definitions;
        let is_custom = !(self.script.is_built_in
            && self.objects.is_empty()
            && placed.is_empty()
            && references.is_empty());
        let [map_path, extractions_path] = ["map", "extractions"].map(|name| scratch.path().join(name));
        if is_custom {
            command.arg("--Map").arg(&map_path).arg(joined("--why-extract=", &extractions_path));
        }
        command.arg("--dependency-file").arg(&dependencies_path).arg("-o");
        // lld would put a random character in place of each `%` in its output's path.
        if image_path.as_os_str().as_bytes().contains(&b'%') {
            command.arg("-").stdout(scratch.create("image")?);
        } else {
            command.arg(&image_path).stdout(Stdio::null());
        }
        let mut lld = Process::spawn(command.stdin(Stdio::null()).stderr(Stdio::piped()))?;
        let said = Collector::new(lld.child.stderr.take().expect("standard error is piped"));
        let status = lld.wait(|| false).ok_or_else(|| failure("the link was interrupted".to_owned()))?;

        let name_ours = |text: String| {
            object_paths
                .iter()
                .fold(text, |text, path| text.replace(&*path.to_string_lossy(), map::OUR_OBJECT))
        };
        let said = name_ours(said.text());
        let messages = Messages::parse(&said, &script_path.to_string_lossy(), self);
        diagnostics.extend(messages.diagnostics);
        if has_errors(diagnostics) {
            return Ok(None);
        }
        if !status.success() {
            let error =
                failure(format!("the linker `{}` {}", program.display(), process::describe_exit(status)));
            let remarks = said.lines().filter(|line| !line.contains(messages::PLACED));
            return Err(remarks.take(5).fold(error, Diagnostic::note).into());
        }
        let bytes = std::fs::read(&image_path).map_err(|error| process::reason(&error));
        let image = bytes.and_then(Image::parse).map_err(|reason| {
            failure(format!("the linker `{}` did not produce an ELF image: {reason}", program.display()))
        })?;
        let files =
            inputs::files_listed(&std::fs::read(&dependencies_path).unwrap_or_default(), scratch.path());
        if is_custom {
            let map = name_ours(read_report(&map_path)?);
            let mut objects = Objects::default();
            for object in std::iter::once(first).chain(further.iter().map(Vec::as_slice)) {
                objects.add(map::OUR_OBJECT, object);
            }
            inputs::read_objects(&files, &read_report(&extractions_path)?, &mut objects);
            let symbols = image.symbols();
            let (inputs, memories) = (map::input_sections(&map), self.script.memories(&symbols));
            let unplaced = messages.unplaced_sections;
            diagnostics.extend(
                FinishedLink { linker: self, image: &image, symbols, inputs, objects, memories, unplaced }
                    .check(),
            );
        }
        Ok(Some(Linked { image, files_read: inputs::with_thin_members(files) }))
    }

    fn command(&self, program: &Path, script: &Path, objects: &[PathBuf]) -> Command {
        let mut command = Command::new(program);
        command.args([
            "-m",
            self.arch.linking.emulation,
            "--static",
            "--gc-sections",
            "--orphan-handling=warn",
        ]);
        command.args(["-z", "max-page-size=4096", "-z", "norelro", "--build-id=none"]);
        // In DWARF 5 this address marks a function that was dropped. The default, 0, is a real one on some boards.
        for section in ["addr", "line", "frame"] {
            command.args(["-z", &format!("dead-reloc-in-nonalloc=.debug_{section}={:#x}", u64::MAX)]);
        }
        command.args(["--error-limit=0", "--color-diagnostics=never"]);
        // An object keeps the assembler's own labels if relocations name them, as those of `.stack_sizes` do.
        command.arg("--discard-locals");
        // A full disk under a mapped file is a signal, with no message.
        command.arg("--no-mmap-output-file");
        command.arg("-T").arg(script).args(objects);
        // A leading `-` or `@` would make the name an option.
        command.args(self.objects.iter().map(|path| Path::new(".").join(path)));
        command
    }
}

fn joined(option: &str, path: &Path) -> OsString {
    OsString::from_iter([option.as_ref(), path.as_os_str()])
}

fn read_report(path: &Path) -> Fallible<String> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) => {
            Err(failure(format!("cannot read the linker's report: {}", process::reason(&error))).into())
        }
    }
}

fn failure(message: String) -> Diagnostic {
    Diagnostic::unlocated(codes::LINKER, message)
}
