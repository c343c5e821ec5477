//! Arranges a module's entries on a page, and pages in an index.

use indexmap::IndexMap;

use super::DocumentedModule;
use super::entries::{DocEntry, EntryKind};

pub struct Page {
    pub title: String,
    /// The first sentence of the module's opening comment.
    summary: String,
    pub text: String,
}

impl Page {
    pub fn file_name(&self) -> String {
        format!("{}.md", self.title)
    }
}

/// A table of pages that lie beside it.
pub fn index(pages: &[Page]) -> String {
    let row = |page: &Page| {
        format!(
            "| [`{}`]({}) | {} |\n",
            page.title,
            page.file_name().replace(' ', "%20"),
            page.summary.replace('|', "\\|")
        )
    };
    format!("# Reference\n\n| module | subject |\n|---|---|\n{}", pages.iter().map(row).collect::<String>())
}

/// Methods and instances go under their type, or failing that their trait, if it is on the page.
pub fn page(module: &DocumentedModule, title: String, introduction: &str) -> Page {
    let of_kind = |kind| module.entries.iter().filter(move |entry| entry.kind == kind);
    let owners: IndexMap<&str, EntryKind> = of_kind(EntryKind::Type)
        .chain(of_kind(EntryKind::Trait))
        .map(|entry| (entry.name.as_str(), entry.kind))
        .collect();
    let own = |name: &str| owners.get_key_value(name).map(|(&name, _)| name);
    let mut by_owner: IndexMap<Option<&str>, Vec<&DocEntry>> = IndexMap::new();
    for entry in of_kind(EntryKind::Instance) {
        let ty = entry.instance_types().first().and_then(|name| own(name));
        by_owner.entry(ty.or_else(|| own(&entry.name))).or_default().push(entry);
    }
    for entry in of_kind(EntryKind::Value) {
        by_owner.entry(entry.owner().and_then(own)).or_default().push(entry);
    }

    let mut writer = Writer { module, blocks: vec![format!("# `{title}`"), introduction.to_owned()] };
    for (kind, heading) in
        [(EntryKind::Type, "Types"), (EntryKind::Exception, "Exceptions"), (EntryKind::Trait, "Traits")]
    {
        writer.section(heading, of_kind(kind).collect(), |writer, entry| {
            writer.entry("###", entry);
            let owned = by_owner.get(&Some(entry.name.as_str())).filter(|_| kind != EntryKind::Exception);
            let (instances, methods): (Vec<_>, Vec<_>) =
                owned.into_iter().flatten().partition(|it| it.kind == EntryKind::Instance);
            writer.instances(&instances);
            // A trait's own lines say which methods have defaults.
            for method in
                methods.into_iter().filter(|method| kind == EntryKind::Type || method.docs().is_some())
            {
                writer.entry("####", method);
            }
        });
    }
    let (instances, values): (Vec<_>, Vec<_>) =
        by_owner.get(&None).into_iter().flatten().partition(|entry| entry.kind == EntryKind::Instance);
    writer.section("Functions and values", values, |writer, entry| writer.entry("###", entry));
    writer.blocks.extend((!instances.is_empty()).then(|| "## Instances".to_owned()));
    writer.instances(&instances);
    writer.blocks.retain(|block| !block.is_empty());
    Page { title, summary: first_sentence(introduction), text: writer.blocks.join("\n\n") + "\n" }
}

struct Writer<'a> {
    module: &'a DocumentedModule<'a>,
    /// Headings, paragraphs and the like; empty ones are left out.
    blocks: Vec<String>,
}

impl Writer<'_> {
    fn section(
        &mut self,
        heading: &str,
        entries: Vec<&DocEntry>,
        mut write: impl FnMut(&mut Self, &DocEntry),
    ) {
        self.blocks.extend((!entries.is_empty()).then(|| format!("## {heading}")));
        entries.into_iter().for_each(|entry| write(self, entry));
    }

    fn entry(&mut self, level: &str, entry: &DocEntry) {
        self.blocks.push(format!("{level} `{}`", entry.name));
        self.code(&self.module.code(entry));
        self.blocks.extend(entry.docs().map(str::to_owned));
        self.blocks.extend(self.module.summary(entry));
        let part = |(name, docs): (String, &str)| format!("- `{name}`: {}", docs.replace('\n', "\n  "));
        self.blocks.push(entry.documented_parts().into_iter().map(part).collect::<Vec<_>>().join("\n"));
    }

    /// Those without comments share a block.
    fn instances(&mut self, instances: &[&DocEntry]) {
        for run in instances.chunk_by(|one, next| one.docs().is_none() && next.docs().is_none()) {
            self.code(&run.iter().map(|instance| self.module.code(instance)).collect::<String>());
            self.blocks.extend(run[0].docs().map(str::to_owned));
        }
    }

    fn code(&mut self, code: &str) {
        self.blocks.extend((!code.is_empty()).then(|| format!("```bitc fragment\n{code}```")));
    }
}

fn first_sentence(text: &str) -> String {
    let paragraph = text.split("\n\n").next().unwrap_or_default().replace('\n', " ");
    match paragraph.find(". ") {
        Some(end) => paragraph[..=end].to_owned(),
        None => paragraph,
    }
}
