from hushcount.cli import main

raise SystemExit(main())
