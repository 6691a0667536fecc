<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.jfuser</groupId>
    <artifactId>jfuser-parent</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>jfuser-test-kit</artifactId>
  <description>The op table, random graphs and guarded buffers that tests of every back end share.</description>

  <properties>
    <module.unpublished>true</module.unpublished>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-ir</artifactId>
    </dependency>
    <dependency>
      <groupId>org.junit.jupiter</groupId>
      <artifactId>junit-jupiter</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.junit.platform</groupId>
      <artifactId>junit-platform-launcher</artifactId>
      <version>6.1.3</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>
</project>
