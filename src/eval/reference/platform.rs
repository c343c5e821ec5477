//! What stands in for the machine: the console, the end of the program, block copies, and the heap's statistic.

use super::control::Exception;
use super::store::StoredValue;
use super::{Interpreter, Interruption, StepResult, Violation};
use crate::mir::{self, Constant, Function, LangItem, Types};

impl Interpreter<'_> {
    /// The result of a function that isn't run from its MIR.
    pub(super) fn stand_in_for(
        &mut self,
        function: &Function,
        arguments: &[StoredValue],
    ) -> StepResult<Option<StoredValue>> {
        let item = function.attributes.lang;
        if item == Some(LangItem::LiveBytes) {
            return Ok(Some(StoredValue::Scalar(self.live_bytes())));
        }
        if let (Some(LangItem::CopyBlock), [target, source, size]) = (item, arguments) {
            self.copy_block(target, source, size.bits()?)?;
            return Ok(Some(StoredValue::UNIT));
        }
        if let (
            Some(LangItem::WriteToDescriptor),
            &[StoredValue::Scalar(to @ (1 | 2)), StoredValue::Slice(ref first, length)],
        ) = (item, arguments)
        {
            let bytes = self.bytes(first, length)?;
            if to == 1 { &mut self.output } else { &mut self.errors }.extend(bytes);
            return Ok(Some(StoredValue::Scalar(length)));
        }
        match (item, arguments) {
            (Some(LangItem::Exit), [status]) => return Err(Interruption::Exit(status.bits()? as u8)),
            (Some(LangItem::ConsoleWrite), [StoredValue::Slice(first, length)]) => {
                self.output.extend(self.bytes(first, *length)?)
            }
            (Some(LangItem::ErrorWrite), [StoredValue::Slice(first, length)]) => {
                self.errors.extend(self.bytes(first, *length)?)
            }
            _ if function.is_external() => return Err(Violation::Unsupported("an external function").into()),
            _ => return Ok(None),
        }
        Ok(Some(StoredValue::UNIT))
    }

    pub(super) fn report_uncaught(&mut self, exception: Exception) -> StepResult<StoredValue> {
        let (runtime, types) = (&self.program.runtime, &self.program.types);
        let union = runtime.exception.and_then(|ty| types.adt(ty)).expect("`exception` is a union");
        let (file, line) = (
            self.sources.file(exception.origin.file).short_name.as_str().into(),
            self.sources.line(exception.origin),
        );
        let (name, mut arguments) = (union.variants[exception.variant() as usize].name, Vec::new());
        // In an initialiser it is an error of the build, after which nothing runs.
        if let Some(ty) = runtime
            .exception
            .filter(|&ty| !self.is_initialising && self.carries_resource(ty, &exception.value))
        {
            self.end_value(ty, exception.value)?;
        }
        for text in [name, file] {
            arguments.push(self.constant(&Constant { ty: Types::STRING, value: mir::Value::String(text) })?);
        }
        arguments.push(StoredValue::Scalar(line.into()));
        self.call_at_boundary(runtime.uncaught.expect("a program that can throw has `uncaught`"), arguments)
    }

    /// The library's routine moves whole words, which the interpreter can't see in bytes.
    fn copy_block(&mut self, target: &StoredValue, source: &StoredValue, size: u64) -> StepResult {
        let (target, source) = (self.follow(target, Types::BYTE)?, self.follow(source, Types::BYTE)?);
        for (index, byte) in (0..).zip(self.bytes(&source, size)?) {
            self.write(&target.clone().advanced(index)?, StoredValue::Scalar(byte.into()), true)?;
        }
        Ok(())
    }

    /// As if no object lived on the stack.
    fn live_bytes(&self) -> u64 {
        let sizes = self.store.heap().map(|(_, cell)| {
            let counted = self.layouts.counted(&self.program.types, cell.ty);
            let length = if let StoredValue::Parts(_, parts) = &cell.value { parts.len() as u64 } else { 0 };
            counted.size + counted.stride * length
        });
        sizes.sum()
    }
}
