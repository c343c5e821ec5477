//! The kinds of token, and the patterns that recognise them.

use logos::Logos;

use crate::base::source::{FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    /// Counted from 0, with a tab stop every 8 columns.
    pub column: u32,
    pub starts_line: bool,
}

impl Token {
    /// Whether layout put the token there. Only those have no text.
    pub fn is_inserted(&self) -> bool {
        self.start == self.end
    }

    pub fn span(&self, file: FileId) -> Span {
        Span { file, start: self.start, end: self.end }
    }

    pub fn text<'a>(&self, source: &'a str) -> &'a str {
        &source[self.start as usize..self.end as usize]
    }
}

/// The patterns match only the ASCII start of a name, and only the opening of a string or a comment; the
/// lexer finds the rest. That keeps the Unicode tables out of the automaton.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\x0B\x0C]+")]
#[rustfmt::skip]
pub enum Kind {
    #[regex(r"[A-Za-z_][A-Za-z0-9_]*")]
    #[regex(r"_(\*\*|<<|>>|<=|>=|==|!=|[-+*/%<>&|^~!])_")] Identifier,
    #[regex(r"bitc +version +[0-9]+\.[0-9]+")] Version,
    #[regex(r"[0-9][A-Za-z0-9_]*")] Integer,
    #[regex(r"[0-9][0-9_]*\.[0-9][0-9_]*([eE][-+]?[0-9]+)?")] Float,
    #[regex(r"'([^'\\\n]|\\'|\\[^'\n]+)'")] Char,
    #[token("\"")] String,
    #[token("'")] TypeVariable,
    #[token("@")] Attribute,
    #[token("//")] LineComment,
    #[token("/*")] BlockComment,
    /// `@name(`, with no space before the parenthesis.
    AttributeOpen,
    /// A `^` that follows its operand.
    Dereference,
    /// `+=` or one of its kin.
    Update,
    /// Inserted by layout after each compound construct.
    End,
    /// Text that has been reported as a mistake. It may stand for an expression.
    Invalid,
    /// Put by error recovery in place of a whole item, member or statement.
    Broken,

    #[token("(")] OpenParenthesis,
    #[token(")")] CloseParenthesis,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token(".")] Dot,
    #[token("..")] DotDot,
    #[token("..=")] DotDotEquals,
    #[token("?")] Question,
    #[token("=")] Equals,
    #[token(":=")] ColonEquals,
    #[token("::")] ColonColon,
    #[token("->")] Arrow,
    #[token("&&")] AndAnd,
    #[token("||")] BarBar,
    #[token("==")] EqualsEquals,
    #[token("!=")] BangEquals,
    #[token("<")] Less,
    #[token("<=")] LessEquals,
    #[token(">")] Greater,
    #[token(">=")] GreaterEquals,
    #[token("<<")] LessLess,
    #[token(">>")] GreaterGreater,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("**")] StarStar,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("&")] Ampersand,
    #[token("|")] Bar,
    #[token("^")] Caret,
    #[token("~")] Tilde,
    #[token("!")] Bang,

    #[token("affine")] Affine,
    #[token("alignof")] AlignOf,
    #[token("and")] And,
    #[token("ArrayRef")] ArrayRef,
    #[token("as")] As,
    #[token("bitsizeof")] BitSizeOf,
    #[token("boxed")] Boxed,
    #[token("break")] Break,
    #[token("ByRef")] ByRef,
    #[token("case")] Case,
    #[token("catch")] Catch,
    #[token("closed")] Closed,
    #[token("const")] Const,
    #[token("continue")] Continue,
    #[token("def")] Def,
    #[token("do")] Do,
    #[token("else")] Else,
    #[token("exception")] Exception,
    #[token("exists")] Exists,
    #[token("external")] External,
    #[token("false")] False,
    #[token("fill")] Fill,
    #[token("fn")] Fn,
    #[token("for")] For,
    #[token("from")] From,
    #[token("if")] If,
    #[token("import")] Import,
    #[token("in")] In,
    #[token("instance")] Instance,
    #[token("interface")] Interface,
    #[token("is")] Is,
    #[token("label")] Label,
    #[token("lambda")] Lambda,
    #[token("let")] Let,
    #[token("letrec")] Letrec,
    #[token("linear")] Linear,
    #[token("loop")] Loop,
    #[token("match")] Match,
    #[token("method")] Method,
    #[token("module")] Module,
    #[token("mutable")] Mutable,
    #[token("not")] Not,
    #[token("object")] Object,
    #[token("offsetof")] OffsetOf,
    #[token("opaque")] Opaque,
    #[token("or")] Or,
    #[token("ordered")] Ordered,
    #[token("otherwise")] Otherwise,
    #[token("private")] Private,
    #[token("provide")] Provide,
    #[token("relevant")] Relevant,
    #[token("repr")] Repr,
    #[token("reserved")] Reserved,
    #[token("return")] Return,
    #[token("sizeof")] SizeOf,
    #[token("struct")] Struct,
    #[token("switch")] Switch,
    #[token("then")] Then,
    #[token("throw")] Throw,
    #[token("trait")] Trait,
    #[token("true")] True,
    #[token("try")] Try,
    #[token("tyfn")] Tyfn,
    #[token("typedef")] Typedef,
    #[token("unboxed")] Unboxed,
    #[token("union")] Union,
    #[token("unless")] Unless,
    #[token("unsafe")] Unsafe,
    #[token("until")] Until,
    #[token("when")] When,
    #[token("where")] Where,
    #[token("while")] While,
}

impl Kind {
    /// Relies on the keywords being declared together.
    pub fn is_keyword(self) -> bool {
        (Kind::Affine as u8..=Kind::While as u8).contains(&(self as u8))
    }

    /// The bracket that closes this one, if it opens any.
    pub fn closer(self) -> Option<Kind> {
        match self {
            Kind::OpenParenthesis | Kind::AttributeOpen => Some(Kind::CloseParenthesis),
            Kind::OpenBracket => Some(Kind::CloseBracket),
            Kind::OpenBrace => Some(Kind::CloseBrace),
            _ => None,
        }
    }

    pub fn is_closer(self) -> bool {
        matches!(self, Kind::CloseParenthesis | Kind::CloseBracket | Kind::CloseBrace)
    }
}
