/** What the compiler hands the runtime: plain data, with no graph and no kernel IR in it. */
@NullMarked
package dev.jfuser.compile.internal.executable;

import org.jspecify.annotations.NullMarked;
