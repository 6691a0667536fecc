<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.jfuser</groupId>
    <artifactId>jfuser-parent</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>jfuser-parallel-compile</artifactId>
  <description>Lowers segments to kernels, proves their index bounds and compiles them on a worker pool.</description>

  <properties>
    <test.jvmArgs>${test.briefJvm}</test.jvmArgs>
    <javadoc.excludedPackages>none</javadoc.excludedPackages>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-segmenter</artifactId>
    </dependency>
    <dependency>
      <groupId>org.jctools</groupId>
      <artifactId>jctools-core</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-test-kit</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
