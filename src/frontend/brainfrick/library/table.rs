//! The table of built-in classes. The one in the manual is checked against it.

use esolift_ir::{BinaryOp, Comparison};
use esolift_runtime::languages::brainfrick::library::{
    arrays, collections, numbers, object, system, text,
};
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::{io, run};

use super::Argument::{self, ClassOf, Input, Number};
use super::Implementation::{self, *};
use super::LibraryClass;
use super::Sort::{self, Abstract as AbstractClass, Final, Interface, Open, Primitive};
use super::Storage;

const NONE: &[Argument] = &[];
const ONE: &[Argument] = &[Input(0)];
const TWO: &[Argument] = &[Input(0), Input(1)];
const THREE: &[Argument] = &[Input(0), Input(1), Input(2)];
const FOUR: &[Argument] = &[Input(0), Input(1), Input(2), Input(3)];
/// For the functions that print, whose last argument says whether to end the line.
const IN_LINE: &[Argument] = &[Input(0), Input(1), Number(0)];
const TO_LINE_END: &[Argument] = &[Input(0), Input(1), Number(1)];
const NEWLINE: &[Argument] = &[Input(0), Number(b'\n' as i64), Number(0)];
/// For the functions that search, whose last argument says where to start.
const FROM_START: &[Argument] = IN_LINE;

const COMPARABLE: Class = Class(Class::NUMBERLIKE.0 + 1);
pub const MATH: Class = Class(CLASSES.len() as u32 - 2);
pub const ARRAY_UTILS: Class = Class(CLASSES.len() as u32 - 1);
const COMPARE_TO: Implementation = Runtime(&object::COMPARE_TO, TWO);
const COMPARE_TO_OBJECT: (&str, Implementation) = ("int compareTo(Object)", COMPARE_TO);
const STRING_OF: Implementation = Runtime(&text::STRING_OF, ONE);
const APPEND: Implementation = Runtime(&text::APPEND, TWO);

const fn class(
    name: &'static str,
    sort: Sort,
    interfaces: &'static [Class],
    members: &'static [(&'static str, Implementation)],
) -> LibraryClass {
    LibraryClass { name, sort, interfaces, members }
}

/// The members of a box of numbers, with the ones that they all have.
macro_rules! number_box {
    ($($member:expr),* $(,)?) => {
        &[
            ("byte byteValue()", Same), ("short shortValue()", Same), ("int intValue()", Same),
            ("long longValue()", Same), ("float floatValue()", Same),
            ("double doubleValue()", Same), COMPARE_TO_OBJECT, $($member),*
        ]
    };
}

/// The members of `Integer` or `Long`.
macro_rules! integral_box {
    ($box:literal, $ty:literal, $name:literal, $rust:ty) => {{
        const BITS: Argument = Number(<$rust>::BITS as i64);
        const DECIMAL: Implementation =
            Runtime(&numbers::PARSE_WHOLE, &[Input(0), Number(10), BITS, Number(1)]);
        const IN_RADIX: Implementation =
            Runtime(&numbers::PARSE_WHOLE, &[Input(0), Input(1), BITS, Number(1)]);
        number_box![
            (concat!("static ", $box, " valueOf(", $ty, ")"), Same),
            (concat!("static ", $box, " valueOf(String)"), DECIMAL),
            (concat!("static ", $box, " valueOf(String, int)"), IN_RADIX),
            (concat!("static String toString(", $ty, ")"), STRING_OF),
            (concat!("static String toString(", $ty, ", int)"), Runtime(&numbers::IN_RADIX, TWO)),
            (concat!("static ", $ty, " parse", $name, "(String)"), DECIMAL),
            (concat!("static ", $ty, " parse", $name, "(String, int)"), IN_RADIX),
            (
                concat!("static ", $ty, " parseUnsigned", $name, "(String)"),
                Runtime(&numbers::PARSE_WHOLE, &[Input(0), Number(10), BITS, Number(0)])
            ),
            (
                concat!("static ", $ty, " parseUnsigned", $name, "(String, int)"),
                Runtime(&numbers::PARSE_WHOLE, &[Input(0), Input(1), BITS, Number(0)])
            ),
            (concat!("static ", $ty, " sum(", $ty, ", ", $ty, ")"), Sum),
            (concat!("static int compare(", $ty, ", ", $ty, ")"), Order),
            (concat!("int compareTo(", $box, ")"), COMPARE_TO),
            (concat!("static get ", $ty, " MIN_VALUE"), Constant(<$rust>::MIN as u64)),
            (concat!("static get ", $ty, " MAX_VALUE"), Constant(<$rust>::MAX as u64)),
        ]
    }};
}

/// The members of `ArrayUtils`.
macro_rules! array_utils {
    ($($ty:literal $name:literal $class:ident),*) => {
        &[
            $((
                concat!("static ", $ty, "[] ofSize", $name, "(int)"),
                Runtime(&arrays::NEW_ARRAY, &[Input(0), ClassOf(Class::$class)]),
            ),)*
            ("static Object[] ofSizeObject(int, Class)", Runtime(&arrays::NEW_ARRAY, TWO)),
            $((concat!("static ", $ty, " get(", $ty, "[], int)"), Get(Storage::Array)),)*
            ("static Object get(Object[], int)", Get(Storage::Array)),
            $((concat!("static void set(", $ty, "[], int, ", $ty, ")"), Set(Storage::Array)),)*
            ("static void set(Object[], int, Object)", Set(Storage::Array)),
            $((concat!("static int size(", $ty, "[])"), Length),)*
            ("static int size(Object[])", Length),
        ]
    };
}

/// The package of the language's own classes.
macro_rules! own {
    ($name:literal) => {
        concat!("io.github.lukebemish.brainfrick.lang.", $name)
    };
}

/// A class's position here is its number. Those up to `Numberlike` must be in the order of the
/// runtime's constants on [`Class`].
#[rustfmt::skip]
pub static CLASSES: &[LibraryClass] = &[
    class("void", Primitive, &[], &[]),
    class("boolean", Primitive, &[], &[]),
    class("byte", Primitive, &[], &[]),
    class("short", Primitive, &[], &[]),
    class("char", Primitive, &[], &[]),
    class("int", Primitive, &[], &[]),
    class("long", Primitive, &[], &[]),
    class("float", Primitive, &[], &[]),
    class("double", Primitive, &[], &[]),
    class("java.lang.Object", Open, &[], &[
        ("new()", Nothing),
        ("String toString()", Runtime(&object::TO_STRING, ONE)),
        ("boolean equals(Object)", Runtime(&object::EQUALS, TWO)),
        ("int hashCode()", Runtime(&object::HASH_CODE, ONE)),
        ("Class getClass()", Runtime(&object::GET_CLASS, ONE)),
    ]),
    class("java.lang.Boolean", Final, &[COMPARABLE], &[
        ("static Boolean valueOf(boolean)", Same),
        ("static Boolean valueOf(String)", Runtime(&numbers::PARSE_BOOLEAN, ONE)),
        ("static boolean parseBoolean(String)", Runtime(&numbers::PARSE_BOOLEAN, ONE)),
        ("static String toString(boolean)", STRING_OF),
        ("boolean booleanValue()", Same),
        ("static int compare(boolean, boolean)", Difference),
        ("int compareTo(Boolean)", COMPARE_TO),
        COMPARE_TO_OBJECT,
    ]),
    class("java.lang.Byte", Final, &[COMPARABLE], number_box![]),
    class("java.lang.Short", Final, &[COMPARABLE], number_box![]),
    class("java.lang.Character", Final, &[COMPARABLE], &[
        ("static Character valueOf(char)", Same),
        ("static String toString(char)", STRING_OF),
        ("static String toString(int)", Runtime(&text::STRING_OF_CODE_POINT, ONE)),
        ("char charValue()", Same),
        ("static int compare(char, char)", Difference),
        ("int compareTo(Character)", COMPARE_TO),
        COMPARE_TO_OBJECT,
        ("static get char MIN_VALUE", Constant(0)),
        ("static get char MAX_VALUE", Constant(0xffff)),
    ]),
    class("java.lang.Integer", Final, &[COMPARABLE], integral_box!("Integer", "int", "Int", i32)),
    class("java.lang.Long", Final, &[COMPARABLE], integral_box!("Long", "long", "Long", i64)),
    class("java.lang.Float", Final, &[COMPARABLE], number_box![]),
    class("java.lang.Double", Final, &[COMPARABLE], number_box![
        ("static Double valueOf(double)", Same),
        ("static Double valueOf(String)", Runtime(&numbers::PARSE_DOUBLE, ONE)),
        ("static double parseDouble(String)", Runtime(&numbers::PARSE_DOUBLE, ONE)),
        ("static String toString(double)", STRING_OF),
        ("static double sum(double, double)", Sum),
        ("static int compare(double, double)", COMPARE_TO),
        ("int compareTo(Double)", COMPARE_TO),
        ("static get double MIN_VALUE", Constant(1)),
        ("static get double MAX_VALUE", Constant(f64::MAX.to_bits())),
    ]),
    class("java.lang.Class", Final, &[], &[("String getName()", Runtime(&object::GET_NAME, ONE))]),
    class("java.lang.String", Final, &[COMPARABLE], &[
        ("new(char[])", Runtime(&text::STRING_OF_CHARS, ONE)),
        ("new(char[], int, int)", Runtime(&text::STRING_OF_RANGE, THREE)),
        ("int length()", Length),
        ("boolean isEmpty()", IsEmpty),
        ("char charAt(int)", Get(Storage::String)),
        ("String concat(String)", Runtime(&text::CONCAT, TWO)),
        ("String substring(int)", Runtime(&text::SUBSTRING_FROM, TWO)),
        ("String substring(int, int)", Runtime(&text::SUBSTRING, THREE)),
        ("int indexOf(int)", Runtime(&text::INDEX_OF_CODE_POINT, FROM_START)),
        ("int indexOf(int, int)", Runtime(&text::INDEX_OF_CODE_POINT, THREE)),
        ("int indexOf(String)", Runtime(&text::INDEX_OF, FROM_START)),
        ("int indexOf(String, int)", Runtime(&text::INDEX_OF, THREE)),
        ("int compareTo(String)", COMPARE_TO),
        COMPARE_TO_OBJECT,
        ("char[] toCharArray()", Runtime(&text::TO_CHAR_ARRAY, ONE)),
        ("static String valueOf(boolean)", STRING_OF),
        ("static String valueOf(char)", STRING_OF),
        ("static String valueOf(int)", STRING_OF),
        ("static String valueOf(long)", STRING_OF),
        ("static String valueOf(float)", STRING_OF),
        ("static String valueOf(double)", STRING_OF),
        ("static String valueOf(Object)", STRING_OF),
        ("static String valueOf(char[])", Runtime(&text::STRING_OF_CHARS, ONE)),
        ("static String valueOf(char[], int, int)", Runtime(&text::STRING_OF_RANGE, THREE)),
    ]),
    class("java.lang.StringBuilder", Final, &[COMPARABLE], &[
        ("new()", Runtime(&text::NEW_BUILDER, &[Number(0)])),
        ("new(int)", Runtime(&text::NEW_BUILDER, ONE)),
        ("new(String)", Runtime(&text::NEW_BUILDER_OF, ONE)),
        ("StringBuilder append(boolean)", APPEND),
        ("StringBuilder append(char)", Runtime(&text::APPEND_CHAR, TWO)),
        ("StringBuilder append(int)", APPEND),
        ("StringBuilder append(long)", APPEND),
        ("StringBuilder append(float)", APPEND),
        ("StringBuilder append(double)", APPEND),
        ("StringBuilder append(String)", APPEND),
        ("StringBuilder append(Object)", APPEND),
        ("StringBuilder append(char[])", Runtime(&text::APPEND_CHARS, TWO)),
        ("StringBuilder append(char[], int, int)", Runtime(&text::APPEND_RANGE, FOUR)),
        ("int length()", Length),
        ("char charAt(int)", Get(Storage::Builder)),
        ("StringBuilder reverse()", Runtime(&text::REVERSE, ONE)),
        COMPARE_TO_OBJECT,
    ]),
    class("java.io.PrintStream", Open, &[], &[
        ("void print(boolean)", Runtime(&system::PRINT, IN_LINE)),
        ("void print(char)", Runtime(&system::PRINT_CHAR, IN_LINE)),
        ("void print(int)", Runtime(&system::PRINT_WHOLE, IN_LINE)),
        ("void print(long)", Runtime(&system::PRINT_WHOLE, IN_LINE)),
        ("void print(float)", Runtime(&system::PRINT, IN_LINE)),
        ("void print(double)", Runtime(&system::PRINT, IN_LINE)),
        ("void print(char[])", Runtime(&system::PRINT_CHARS, IN_LINE)),
        ("void print(String)", Runtime(&system::PRINT, IN_LINE)),
        ("void print(Object)", Runtime(&system::PRINT, IN_LINE)),
        ("void println()", Runtime(&system::PRINT_CHAR, NEWLINE)),
        ("void println(boolean)", Runtime(&system::PRINT, TO_LINE_END)),
        ("void println(char)", Runtime(&system::PRINT_CHAR, TO_LINE_END)),
        ("void println(int)", Runtime(&system::PRINT_WHOLE, TO_LINE_END)),
        ("void println(long)", Runtime(&system::PRINT_WHOLE, TO_LINE_END)),
        ("void println(float)", Runtime(&system::PRINT, TO_LINE_END)),
        ("void println(double)", Runtime(&system::PRINT, TO_LINE_END)),
        ("void println(char[])", Runtime(&system::PRINT_CHARS, TO_LINE_END)),
        ("void println(String)", Runtime(&system::PRINT, TO_LINE_END)),
        ("void println(Object)", Runtime(&system::PRINT, TO_LINE_END)),
        ("void write(int)", Runtime(&system::WRITE, TWO)),
        ("void flush()", Runtime(&system::FLUSH, NONE)),
    ]),
    class("java.io.InputStream", AbstractClass, &[], &[
        ("int read()", Runtime(&io::READ_BYTE, NONE)),
    ]),
    class("java.util.List", Interface, &[], &[
        ("boolean add(Object)", Abstract),
        ("void add(int, Object)", Abstract),
        ("Object get(int)", Abstract),
        ("Object set(int, Object)", Abstract),
        ("Object remove(int)", Abstract),
        ("boolean remove(Object)", Abstract),
        ("int size()", Abstract),
        ("boolean isEmpty()", Abstract),
        ("boolean contains(Object)", Abstract),
    ]),
    class("java.util.ArrayList", Open, &[Class::LIST], &[
        ("new()", Nothing),
        ("new(int)", CheckCapacity),
        ("boolean add(Object)", Runtime(&collections::LIST_ADD, TWO)),
        ("void add(int, Object)", Runtime(&collections::LIST_INSERT, THREE)),
        ("Object get(int)", Get(Storage::List)),
        ("Object set(int, Object)", Set(Storage::List)),
        ("Object remove(int)", Runtime(&collections::LIST_REMOVE_AT, TWO)),
        ("boolean remove(Object)", Runtime(&collections::LIST_REMOVE, TWO)),
        ("int size()", Length),
        ("boolean isEmpty()", IsEmpty),
        ("boolean contains(Object)", Runtime(&collections::LIST_CONTAINS, TWO)),
    ]),
    class("java.util.Map", Interface, &[], &[
        ("Object get(Object)", Abstract),
        ("Object put(Object, Object)", Abstract),
        ("Object remove(Object)", Abstract),
        ("boolean remove(Object, Object)", Abstract),
        ("int size()", Abstract),
        ("boolean isEmpty()", Abstract),
        ("boolean containsKey(Object)", Abstract),
    ]),
    class("java.util.HashMap", Open, &[Class::MAP], &[
        ("new()", Nothing),
        ("new(int)", Runtime(&collections::MAP_SIZED, TWO)),
        ("new(int, float)", Runtime(&collections::MAP_START, THREE)),
        ("Object get(Object)", Runtime(&collections::MAP_GET, TWO)),
        ("Object put(Object, Object)", Runtime(&collections::MAP_PUT, THREE)),
        ("Object remove(Object)", Runtime(&collections::MAP_REMOVE, TWO)),
        ("boolean remove(Object, Object)", Runtime(&collections::MAP_REMOVE_PAIR, THREE)),
        ("int size()", Length),
        ("boolean isEmpty()", IsEmpty),
        ("boolean containsKey(Object)", Runtime(&collections::MAP_CONTAINS, TWO)),
    ]),
    class(own!("Zeroable"), Interface, &[], &[("boolean isZero()", Abstract)]),
    class(own!("Incrementable"), Interface, &[], &[("Object incr()", Abstract)]),
    class(own!("Decrementable"), Interface, &[], &[("Object decr()", Abstract)]),
    class(own!("Numberlike"), Interface, &[Class::ZEROABLE], &[
        ("int getInt()", Abstract),
        ("byte getByte()", Through("getInt", Class::INT)),
        ("short getShort()", Through("getInt", Class::INT)),
        ("char getChar()", Through("getInt", Class::INT)),
        ("long getLong()", Through("getInt", Class::INT)),
        ("float getFloat()", Through("getInt", Class::INT)),
        ("double getDouble()", Through("getFloat", Class::FLOAT)),
        ("boolean isZero()", IntIsZero),
    ]),
    class("java.lang.Comparable", Interface, &[], &[("int compareTo(Object)", Abstract)]),
    class("java.lang.Runnable", Interface, &[], &[("void run()", Abstract)]),
    class("java.util.function.Function", Interface, &[], &[("Object apply(Object)", Abstract)]),
    class("java.util.function.Consumer", Interface, &[], &[("void accept(Object)", Abstract)]),
    class("java.util.function.Supplier", Interface, &[], &[("Object get()", Abstract)]),
    class("java.util.function.Predicate", Interface, &[], &[("boolean test(Object)", Abstract)]),
    class("java.util.function.BiFunction", Interface, &[], &[
        ("Object apply(Object, Object)", Abstract),
    ]),
    class("java.lang.System", Final, &[], &[
        ("static get InputStream in", Stream(0)),
        ("static get PrintStream out", Stream(1)),
        ("static get PrintStream err", Stream(2)),
        ("static void exit(int)", Runtime(&run::EXIT, ONE)),
        ("static long nanoTime()", Runtime(&system::NANO_TIME, NONE)),
        ("static long currentTimeMillis()", Runtime(&system::CURRENT_TIME, NONE)),
    ]),
    class("java.lang.Math", Final, &[], &[
        ("static int abs(int)", Abs),
        ("static long abs(long)", Abs),
        ("static float abs(float)", Abs),
        ("static double abs(double)", Abs),
        ("static int min(int, int)", Pick(Comparison::SLt)),
        ("static long min(long, long)", Pick(Comparison::SLt)),
        ("static float min(float, float)", Runtime(&numbers::MIN, TWO)),
        ("static double min(double, double)", Runtime(&numbers::MIN, TWO)),
        ("static int max(int, int)", Pick(Comparison::SGt)),
        ("static long max(long, long)", Pick(Comparison::SGt)),
        ("static float max(float, float)", Runtime(&numbers::MAX, TWO)),
        ("static double max(double, double)", Runtime(&numbers::MAX, TWO)),
        ("static int floorDiv(int, int)", FloorDiv),
        ("static long floorDiv(long, int)", FloorDiv),
        ("static long floorDiv(long, long)", FloorDiv),
        ("static int floorMod(int, int)", FloorMod),
        ("static int floorMod(long, int)", FloorMod),
        ("static long floorMod(long, long)", FloorMod),
        ("static int addExact(int, int)", Exact(BinaryOp::Add)),
        ("static long addExact(long, long)", Exact(BinaryOp::Add)),
        ("static int subtractExact(int, int)", Exact(BinaryOp::Sub)),
        ("static long subtractExact(long, long)", Exact(BinaryOp::Sub)),
        ("static int multiplyExact(int, int)", Exact(BinaryOp::Mul)),
        ("static long multiplyExact(long, int)", Exact(BinaryOp::Mul)),
        ("static long multiplyExact(long, long)", Exact(BinaryOp::Mul)),
        ("static double sqrt(double)", Sqrt),
        ("static double pow(double, double)", Runtime(&numbers::POW, TWO)),
        ("static double floor(double)", Runtime(&numbers::FLOOR, ONE)),
        ("static double ceil(double)", Runtime(&numbers::CEIL, ONE)),
        ("static double random()", Runtime(&numbers::RANDOM, NONE)),
    ]),
    class(own!("ArrayUtils"), Open, &[], array_utils!(
        "boolean" "Boolean" BOOLEAN, "byte" "Byte" BYTE, "short" "Short" SHORT, "char" "Char" CHAR,
        "int" "Int" INT, "long" "Long" LONG, "float" "Float" FLOAT, "double" "Double" DOUBLE
    )),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_member() {
        let row = |class: &LibraryClass| {
            let members: Vec<String> =
                class.members.iter().map(|(member, _)| format!("`{member}`")).collect();
            format!("| `{}` | {} |\n", class.name, members.join(", "))
        };
        let table: String =
            CLASSES.iter().filter(|class| class.sort != Primitive).map(row).collect();
        let page = include_str!("../../../../docs/languages/brainfrick-library.md");
        assert!(
            page.ends_with(&format!("| --- | --- |\n{table}")),
            "the page must end with:\n{table}"
        );
    }

    #[test]
    fn the_classes_have_the_numbers_that_the_runtime_gives_them() {
        let known = [
            Class::OBJECT,
            Class::DOUBLE_BOX,
            Class::STRING,
            Class::INPUT_STREAM,
            Class::HASH_MAP,
            Class::NUMBERLIKE,
            COMPARABLE,
            MATH,
            ARRAY_UTILS,
        ];
        assert_eq!(
            known.map(|class| CLASSES[class.index()].short_name()),
            [
                "Object",
                "Double",
                "String",
                "InputStream",
                "HashMap",
                "Numberlike",
                "Comparable",
                "Math",
                "ArrayUtils"
            ]
        );
    }
}
