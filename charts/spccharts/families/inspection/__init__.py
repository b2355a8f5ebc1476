"""Charts for pass/fail units of a finite production run."""
