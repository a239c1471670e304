<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- A gateway in the manner of Asterisk: 415 to anything but plain text, and 202 to that. -->
<scenario name="CPIM refused, plain text stored">
  <recv request="MESSAGE">
    <action>
      <ereg regexp="message/cpim" search_in="hdr" header="Content-Type:" check_it="true" assign_to="seen"/>
      <ereg regexp="imdn\.Disposition-Notification: display" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
      SIP/2.0 415 Unsupported Media Type
      [last_Via:]
      [last_From:]
      [last_To:];tag=first
      [last_Call-ID:]
      [last_CSeq:]
      Accept: text/plain
      Content-Length: 0

  ]]></send>
  <recv request="MESSAGE">
    <action>
      <ereg regexp="text/plain" search_in="hdr" header="Content-Type:" check_it="true" assign_to="seen"/>
      <ereg regexp="2 MESSAGE" search_in="hdr" header="CSeq:" check_it="true" assign_to="seen"/>
      <ereg regexp="^call me$" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
      SIP/2.0 202 Accepted
      [last_Via:]
      [last_From:]
      [last_To:];tag=second
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

  ]]></send>
</scenario>
