fn main() -> std::process::ExitCode {
    qpso_tp::main()
}
