use super::*;
use std::process::Command;

#[test]
fn the_report_shows_bits_padding_and_tags() {
    let (fixture, _) = defining(
        "",
        "struct S { a:uint8 b:uint32@4> c:uint16/3 reserved:uint16/1=1 }; union U { None | Some n:uint16 }",
    );
    let expected = "\
unboxed struct S: size 12, alignment 4
    offset  size  bits  field
         0     1        a : uint8
         1     3        (padding)
         4     4        b : @big_endian uint32
         8     2   2:0  c : uint16(3)
         8     2     3  reserved : uint16(1) = 1
         8     1   7:4  (padding)
         9     3        (padding)

unboxed union U: size 4, alignment 2
    offset  size  bits  field
         0     1        tag : uint8
  None: tag = 0
  Some: tag = 1
         1     1        (padding)
         2     2        n : uint16
";
    assert_eq!(report(&fixture.program, &fixture.layouts()), expected);
}

/// The header's own assertions make clang check each layout.
#[test]
fn the_header_compiles_as_c_and_cpp() {
    let definitions = "struct Holder { node:Node class:uint8 class_:uint8 größe:word __x:!word };
        struct Node { owner:*Holder[2] opaque:*Later gap:uint32@33 bit:int8/3 nothing:() fill:uint8/2 NULL:bool/1 };
        union int { Red | Green=-5 }; struct Flags bits=12 { a:uint16/11 b:bool };
        union Shape packed { None | Circle int_:int radius:double | Flags Flags:Flags };
        repr Packet align=32 { A k:uint8=1 x:uint16> | B k:uint8=2 y:uint64[0] z:uint8 }";
    for (abi, target) in [("", "x86_64"), ("ilp32", "riscv32")] {
        let mut fixture = defining(abi, definitions).0;
        let types = ["uint8[3]", "&Shape", "()", "Packet", "^Holder", "string"].map(|ty| fixture.ty(ty));
        for symbol in ["Node", "new", "odd \"name\" */"] {
            fixture.function(symbol, &types, Vec::new());
        }
        let text = header(&fixture.program, &fixture.layouts(), &fixture.machine, "1 odd*/name.h");
        assert!(text.contains("BITC_ASSERT(offsetof(struct Node_2, gap) == 33);"), "{text}");
        assert!(text.contains("#define Flags_b_MASK UINT32_C(0x800)"), "{text}");
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &text).unwrap();
        for language in [["-xc", "-std=c11"], ["-xc++", "-std=c++11"]] {
            let output = Command::new("clang-22")
                .args(["-fsyntax-only", "-ffreestanding", "-Wall", "-Wextra", "-Werror", "-target", target])
                .args(language)
                .arg(file.path())
                .output()
                .expect("the tests need clang-22");
            assert!(output.status.success(), "{}\n{text}", String::from_utf8_lossy(&output.stderr));
        }
    }
}
