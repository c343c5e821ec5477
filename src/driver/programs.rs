//! The other programs that `bitc.toml` lists, whose images `embed` gives.
//!
//! A build needs their bytes, and reuses them from the cache if nothing has changed. A check only checks them, and so
//! makes no machine code, unless it turns out that an initialiser reads the bytes.

use std::rc::Rc;

use super::image_cache::ImageCache;
use super::project::Project;
use super::{Emit, Failure, Optimisation, Options, Session};
use crate::arch::Target;
use crate::base::diagnostics::Class;

impl Session {
    /// Makes each program known to `embed`.
    pub(super) fn prepare_programs(&mut self, emit: Option<Emit>) -> Result<(), Failure> {
        if emit.is_some_and(Emit::needs_machine_code) {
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
        let cache = ImageCache::of(program, &self.embedded);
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

pub fn options_of_programs(project: &Project, options: &Options, target: &Target) -> Vec<(String, Options)> {
    let options_of = |program| {
        let (root, own_target) = project.locate(program, target.arch);
        Options {
            sources: vec![root],
            objects: Vec::new(),
            include_folders: options.include_folders.clone(),
            target: own_target.or_else(|| options.target.clone()),
            fpu: false,
            cpu: None,
            features: Vec::new(),
            optimisation: Optimisation::Size,
            debug_info: false,
            backtraces: false,
            linker_script: None,
            emit: Some(Emit::Elf),
            testing: false,
            timings: false,
        }
    };
    project.programs.iter().map(|(name, program)| (name.clone(), options_of(program))).collect()
}
