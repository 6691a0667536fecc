/** Native memory: who owns it, who is using it, and when it is freed. */
@NullMarked
package dev.jfuser.memory.internal;

import org.jspecify.annotations.NullMarked;
