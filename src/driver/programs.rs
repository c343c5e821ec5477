//! The other programs that `bitc.toml` lists, whose images `embed` gives.
//!
//! A build needs their bytes, and reuses them from the cache if nothing has changed. A check only checks them, and so
//! makes no machine code, unless it turns out that an initialiser reads the bytes.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::image_cache::ImageCache;
use super::modules::{Embedded, ModuleFinder, ProgramName};
use super::project::{EmbeddedProgram, PackageId, Packages};
use super::{Emit, Failure, Optimisation, Options, Session, files, processor};
use crate::arch::Target;
use crate::base::diagnostics::{Class, Fallible};
use crate::resolve::{self, Inputs};

impl Session {
    /// Notes the programs of every package, each after those that it may embed.
    pub(super) fn list_programs(&mut self, options: &Options, target: &Target) -> Fallible<()> {
        let packages = &self.packages;
        self.programs.clear();
        for package in packages.dependencies_first() {
            let project = packages.project(package);
            for (name, program) in &project.programs {
                let built = options_of_program(packages, package, program, options, target);
                let target_file = built.target_file().filter(|_| built.target != options.target);
                for path in target_file.into_iter().chain([built.sources[0].as_path()]) {
                    packages.confine(package, path, Some(project.place_of(program)))?;
                }
                self.programs.push(((package, name.clone()), built));
            }
        }
        Ok(())
    }

    /// If the root file is that of a listed program, keeps only those before it, and gives how it is built.
    pub(super) fn take_program_of_root(&mut self, options: &Options) -> Option<Options> {
        let project = self.packages.project(Packages::MAIN);
        (project.covers_subfolders && !self.programs.is_empty()).then_some(())?;
        let root = files::identity(&options.sources[0]);
        let is_root = |path: &std::path::Path| files::identity(path) == root;
        (!project.root_file.as_deref().is_some_and(is_root)).then_some(())?;
        let position = self.programs.iter().position(|(_, program)| is_root(&program.sources[0]))?;
        self.programs.drain(position..).next().map(|(_, program)| program)
    }

    /// For work that needs only the names of the programs.
    pub(super) fn unbuilt_programs(&self) -> Embedded {
        self.programs.iter().map(|(name, _)| (name.clone(), None)).collect()
    }

    /// Makes each program known to `embed`.
    pub(super) fn prepare_programs(&mut self, options: &Options) -> Result<(), Failure> {
        self.drop_unused_programs(options)?;
        if options.emit.is_some_and(Emit::needs_machine_code) {
            return self.build_programs();
        }
        for (name, program) in self.programs.clone() {
            let program = Options { emit: None, ..program };
            let target = self.load_target(&program)?;
            self.compile(&program, &target)?;
            self.embedded.entry(name).or_insert(None);
        }
        Ok(())
    }

    /// A dependency's program is built only if something embeds it. It may not even suit this target.
    fn drop_unused_programs(&mut self, options: &Options) -> Fallible<()> {
        let own = self.packages.own;
        if self.programs.iter().any(|((package, _), _)| *package != own) {
            let mut used = self.programs_embedded_by(options)?;
            for (name, program) in self.programs.clone().into_iter().rev() {
                if name.0 == own || used.contains(&name) {
                    used.extend(self.programs_embedded_by(&program)?);
                }
            }
            self.programs.retain(|(name, _)| name.0 == own || used.contains(name));
        }
        Ok(())
    }

    fn programs_embedded_by(&mut self, options: &Options) -> Fallible<FxHashSet<ProgramName>> {
        let (target, listed) = (self.load_target(options)?, self.unbuilt_programs());
        let machine = processor::machine(options, &target)?;
        let mut finder = ModuleFinder::new(options, &target, &self.packages, &mut self.files, &listed);
        let roots = finder.read_roots(&options.sources, &mut self.sources)?;
        let inputs = Inputs { files: &roots, start_up: Some(&target.start_up.text), testing: false };
        // The compilation will report the same mistakes.
        resolve::resolve(inputs, &mut finder, &mut self.sources, &machine, &mut Vec::new());
        Ok(finder.programs_used)
    }

    /// Whether the messages from `first` on may come of evaluating with an image that is absent.
    pub(super) fn may_have_read_absent_image(&self, first: usize) -> bool {
        self.embedded.values().any(Option::is_none)
            && self.diagnostics[first..].iter().any(|it| it.is_error() && it.code.class == Class::Const)
    }

    /// A program may embed only those that are listed before it.
    pub(super) fn build_programs(&mut self) -> Result<(), Failure> {
        self.embedded.clear();
        for (name, program) in self.programs.clone() {
            let image = self.image_of(&program)?;
            self.embedded.insert(name, Some(image));
        }
        Ok(())
    }

    fn image_of(&mut self, program: &Options) -> Result<Rc<Vec<u8>>, Failure> {
        let cache = ImageCache::of(program, &self.packages, &self.embedded);
        if let Some(image) = cache.as_ref().and_then(|cache| cache.load(&mut self.files)) {
            return Ok(image.into());
        }
        let reported = self.diagnostics.len();
        let earlier = self.files.set_observations_aside();
        let target = self.load_target(program)?;
        let (image, _) = self.build_image(program, &target)?;
        // The cache keeps no warnings, and the next build must give them too.
        if let Some(cache) = cache.filter(|_| self.diagnostics.len() == reported) {
            cache.store(&image.bytes, &self.files);
        }
        self.files.restore_observations(earlier);
        Ok(image.bytes.into())
    }
}

fn options_of_program(
    packages: &Packages,
    package: PackageId,
    program: &EmbeddedProgram,
    options: &Options,
    target: &Target,
) -> Options {
    let (root, own_target) = packages.project(package).locate(program, target.arch);
    Options {
        sources: vec![root],
        include_folders: if package == packages.own { options.include_folders.clone() } else { Vec::new() },
        target: own_target.or_else(|| options.target.clone()),
        optimisation: Some(Optimisation::Size),
        emit: Some(Emit::Elf),
        ..Options::default()
    }
}
