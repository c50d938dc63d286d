//! Compiles the calls into Xapian, if that peer is wanted.

fn main() {
    const SOURCE: &str = "src/bin/text/engines/xapian.cc";
    println!("cargo::rerun-if-changed={SOURCE}");
    #[cfg(feature = "xapian")]
    {
        cc::Build::new().cpp(true).file(SOURCE).compile("xapian_calls");
        println!("cargo::rustc-link-lib=xapian");
    }
}
