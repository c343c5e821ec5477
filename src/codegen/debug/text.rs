//! Metadata, written as LLVM's assembly and parsed at once.
//!
//! LLVM's C interface can make neither a variant part nor an array whose length lies in memory; its parser can.

use index_vec::{IndexVec, define_index_type};
use inkwell::context::Context;
use inkwell::llvm_sys::core::LLVMValueAsMetadata;
use inkwell::llvm_sys::prelude::LLVMMetadataRef;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::values::AsValueRef;
use std::fmt::{self, Display, Write};

define_index_type! {
    pub struct MetadataNode = u32;
    DISPLAY_FORMAT = "!{}";
}

#[derive(Default)]
pub struct MetadataText {
    definitions: String,
    count: usize,
}

impl MetadataText {
    /// A node that others can mention before it is defined.
    pub fn reserve(&mut self) -> MetadataNode {
        self.count += 1;
        MetadataNode::new(self.count - 1)
    }

    pub fn define(&mut self, node: MetadataNode, contents: impl Display) {
        writeln!(self.definitions, "{node} = {contents}").expect("a string can grow");
    }

    pub fn add(&mut self, contents: impl Display) -> MetadataNode {
        let node = self.reserve();
        self.define(node, contents);
        node
    }

    /// The nodes belong to the context, and so outlive the module that they are parsed into.
    pub fn parse(self, context: &Context) -> IndexVec<MetadataNode, LLVMMetadataRef> {
        let text = format!("{}!all = {}\n\0", self.definitions, list((0..self.count).map(MetadataNode::new)));
        let buffer = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "debug information");
        let module = context.create_module_from_ir(buffer);
        let module = module.unwrap_or_else(|error| panic!("the debug information is not valid: {error}"));
        let nodes = module.get_global_metadata("all");
        // SAFETY: each value wraps a node.
        nodes.iter().map(|node| unsafe { LLVMValueAsMetadata(node.as_value_ref()) }).collect()
    }
}

pub fn list(nodes: impl IntoIterator<Item = MetadataNode>) -> String {
    let nodes: Vec<_> = nodes.into_iter().map(|node| node.to_string()).collect();
    format!("!{{{}}}", nodes.join(", "))
}

/// Shows as a string literal.
pub struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_char('"')?;
        for character in self.0.chars() {
            match character {
                '"' | '\\' | '\0'..' ' => write!(out, "\\{:02X}", character as u32)?,
                _ => out.write_char(character)?,
            }
        }
        out.write_char('"')
    }
}
