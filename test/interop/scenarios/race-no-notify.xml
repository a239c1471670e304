<?xml version="1.0" encoding="UTF-8"?>
<!-- A 200 that no NOTIFY follows. The subscriber has to give up, and to unsubscribe. -->
<scenario name="race-no-notify">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="watcher"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="target"/>
      <ereg regexp="^ *message-summary$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 3600
      Content-Length: [len]
    ]]>
  </send>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 0
      Content-Length: [len]
    ]]>
  </send>
  <Reference variables="checked,watcher,target"/>
</scenario>
