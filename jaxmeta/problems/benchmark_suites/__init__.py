"""One file or folder to a suite. The name `suites` is taken by the public function."""
