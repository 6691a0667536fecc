/** Tiny text models for the tests of the integrations. */
@NullMarked
package dev.jfuser.testkit.text;

import org.jspecify.annotations.NullMarked;
