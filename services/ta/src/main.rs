fn main() -> std::process::ExitCode {
    qpso_ta::main()
}
